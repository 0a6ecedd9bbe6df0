import type { Engine } from "./engine.ts";

export interface ProxyNetwork {
  name: string;
  /** The API's name on that network. Undefined if proxies share this machine's network, and need no other. */
  apiHost: string | undefined;
}

/** The API listens on loopback by default. An engine in a virtual machine has a name that leads there. */
export function proxyNetwork(
  { settings, info }: Pick<Engine, "settings" | "info">,
  platform = process.platform,
): ProxyNetwork {
  const inVirtualMachine = platform !== "linux" || info.OperatingSystem === "Docker Desktop";
  const name = settings.BOBBIN_DOCKER_NETWORK ?? (inVirtualMachine ? "bridge" : "host");
  return { name, apiHost: settings.BOBBIN_DOCKER_API_HOST ?? (name === "host" ? undefined : "host.docker.internal") };
}
