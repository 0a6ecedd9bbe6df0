import { type Command, isInstalled, run, SYSTEM_PATH } from "../api/backends/host/run.ts";
import { IS_ROOT } from "../api/backends/host/unprivileged.ts";
import { SetupError } from "../lib/settings.ts";
import { errorMessage } from "../lib/text.ts";

interface PackageManager {
  install: Command;
  /** For when the lists of packages are missing or old. */
  refresh?: Command;
}

const MANAGERS: PackageManager[] = [
  {
    install: ["apt-get", "install", "-y", "--no-install-recommends"],
    refresh: ["apt-get", "update"],
  },
  { install: ["dnf", "install", "-y"] },
  { install: ["zypper", "--non-interactive", "install"] },
  { install: ["pacman", "-S", "--noconfirm", "--needed"] },
  { install: ["apk", "add"] },
];

/**
 * Installs whichever of `packages` (keyed by a program that each provides) are missing, if we are root or may sudo
 * without a password. Otherwise the error gives the one command to run.
 */
export async function ensureSystemPackages(
  packages: Record<string, string>,
  onProgress: (message: string) => void,
  path = SYSTEM_PATH,
): Promise<void> {
  const missing = Object.entries(packages).flatMap(([program, name]) => (isInstalled(program, path) ? [] : name));
  if (missing.length === 0) return;
  const names = missing.join(", ");
  const manager = MANAGERS.find(({ install }) => isInstalled(install[0], path));
  if (!manager) throw new SetupError(`Bobbin needs ${names}. Install that with your system's package manager.`);

  const install: Command = [...manager.install, ...missing];
  const remedy = `Run: ${IS_ROOT ? "" : "sudo "}${install.join(" ")}`;
  const env = { ...process.env, PATH: path, DEBIAN_FRONTEND: "noninteractive" };
  const asRoot = (command: Command): Promise<string> => run(IS_ROOT ? command : ["sudo", "-n", ...command], { env });
  await asRoot([install[0], "--version"]).catch((cause: unknown) => {
    throw new SetupError(`Bobbin needs ${names}. ${remedy}`, { cause });
  });

  onProgress(`Installing ${names} with ${install[0]}. This happens once.`);
  const tryInstall = async (): Promise<void> => {
    if (manager.refresh) await asRoot(manager.refresh).catch(() => {});
    await asRoot(install);
  };
  try {
    // A mirror may have dropped a download.
    await tryInstall().catch(tryInstall);
  } catch (cause) {
    throw new SetupError(`Could not install ${names} (${errorMessage(cause)}). ${remedy}`, { cause });
  }
}
