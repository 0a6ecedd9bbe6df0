import { isInstalled, SYSTEM_PATH } from "../../api/backends/host/run.ts";
import type { Finding } from "./finding.ts";

/** What ordinary projects need, each with its Debian package. */
const COMMON = {
  git: "git",
  "git-lfs": "git-lfs",
  gh: "gh",
  curl: "curl",
  wget: "wget",
  jq: "jq",
  rg: "ripgrep",
  unzip: "unzip",
  make: "build-essential",
  "c++": "build-essential",
  "pkg-config": "pkg-config",
  python3: "python3",
  pip3: "python3-pip python3-venv",
  psql: "postgresql-client",
  certutil: "libnss3-tools",
};

/** A local sandbox sees the system's folders alone, so a program in the operator's home does not count. */
export function checkPrograms(path = SYSTEM_PATH): Finding {
  const missing = Object.entries(COMMON).filter(([program]) => !isInstalled(program, path));
  if (missing.length === 0) return { status: "ok", message: "Agents have the common tools" };
  const packages = new Set(missing.map(([, name]) => name));
  return {
    status: "note",
    message: `Agents lack ${missing.map(([program]) => program).join(", ")}.`,
    fix: `On Debian or Ubuntu, run: sudo apt-get install ${[...packages].join(" ")}`,
  };
}
