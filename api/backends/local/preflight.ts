import { SetupError } from "../../../lib/settings.ts";
import { errorMessage } from "../../../lib/text.ts";
import { readProc } from "../host/processes.ts";
import { isInstalled, run } from "../host/run.ts";
import { becomeFlags, IS_ROOT, Stage } from "../host/unprivileged.ts";
import { accounts, ISOLATION } from "./launch-plan.ts";
import type { LocalSettings } from "./settings.ts";

const NEEDED = { bwrap: "bubblewrap", setpriv: "util-linux", prlimit: "util-linux" };

const APPARMOR_PROFILE = "abi <abi/4.0>, profile bobbin-bwrap /usr/bin/bwrap flags=(unconfined) { userns, }";
const APPARMOR_REMEDY =
  "AppArmor keeps programs from making user namespaces here, as Ubuntu has since 24.04. To let bubblewrap make them, " +
  `run: echo '${APPARMOR_PROFILE}' | sudo tee /etc/apparmor.d/bobbin-bwrap && ` +
  "sudo apparmor_parser -r /etc/apparmor.d/bobbin-bwrap";

export async function preflight(settings: LocalSettings, systemView: string[]): Promise<void> {
  if (process.platform !== "linux") {
    throw new SetupError("The local sandbox needs Linux. Install Docker, and set BOBBIN_SANDBOX=docker.");
  }
  const missing = Object.entries(NEEDED).find(([program]) => !isInstalled(program));
  if (missing) throw new SetupError(`The local sandbox needs ${missing[0]}. Install the package ${missing[1]}.`);
  await trySandbox(settings, systemView).catch((cause: unknown) => {
    throw new SetupError(`No sandbox can start here (${errorMessage(cause)}). ${remedy(readProc)}`, { cause });
  });
}

/** /dev and /dev/shm would be unbounded memory otherwise. Bubblewrap can size a tmpfs from 0.7 on. */
const SIZED_DEV = ["--size", String(512 * 1024 * 1024), "--tmpfs", "/dev/shm", "--remount-ro", "/dev"];
/** Nested user namespaces expose much of the kernel. Bubblewrap can forbid them from 0.8 on, unless it is setuid. */
const NO_NAMESPACES = ["--disable-userns"];

/** The view, with as many of those as this bubblewrap takes. */
export async function hardenedView(settings: LocalSettings, systemView: string[]): Promise<string[]> {
  for (const extra of [[...NO_NAMESPACES, ...SIZED_DEV], NO_NAMESPACES, SIZED_DEV]) {
    const view = [...extra, ...systemView];
    if (
      await trySandbox(settings, view).then(
        () => true,
        () => false,
      )
    )
      return view;
  }
  return systemView;
}

/** Makes an empty sandbox the way that real ones are made. */
function trySandbox(settings: LocalSettings, view: string[]): Promise<string> {
  const agent = accounts(settings)?.agent;
  const sandbox = ["bwrap", ...ISOLATION, ...view, "--remount-ro", "/", "true"];
  return run(new Stage(IS_ROOT).wrap(["setpriv", ...(agent ? becomeFlags(agent) : []), ...sandbox]), { cwd: "/" });
}

export function remedy(read: (procPath: string) => string | undefined): string {
  const kernel = (name: string): string | undefined => read(`sys/${name.replaceAll(".", "/")}`)?.trim();
  if (kernel("kernel.apparmor_restrict_unprivileged_userns") === "1") return APPARMOR_REMEDY;
  const switches = { "kernel.unprivileged_userns_clone": 1, "user.max_user_namespaces": 15_000 };
  const off = Object.entries(switches).find(([name]) => kernel(name) === "0");
  if (off) return `User namespaces are turned off. To turn them on, run: sudo sysctl -w ${off.join("=")}`;
  return "Bubblewrap needs user namespaces, which most containers forbid. Run on the host, or set BOBBIN_SANDBOX=docker.";
}
