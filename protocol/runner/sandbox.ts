/** Where things are inside every sandbox, whichever backend made it. */
export const SANDBOX = {
  /** The volume, which outlives the sandbox. */
  home: "/home/agent",
  workspace: "/home/agent/workspace",
  /** Read-only: `runner.js`, `reader.js`, `call.js`, `tool-host.js` and `tool-job.js`. */
  programs: "/opt/bobbin/lib",
  /** Read-only: an npm prefix for each installed harness, so `<name>/node_modules/…`. */
  harnesses: "/opt/bobbin/harnesses",
} as const;

/** A file in the home while a backend copies a snapshot into it, if that backend cannot make the copy appear whole. */
export const UNFINISHED_COPY = ".bobbin-unfinished-copy";

/** What the sandbox image has besides; see sandbox/Dockerfile. */
export const SANDBOX_IMAGE = {
  /** The account `agent`, and its group. */
  uid: 1001,
  proxyProgram: "/opt/bobbin/proxy.js",
} as const;

/** The name by which a sandbox reaches the API: plain HTTP, through its proxy. */
export const API_HOST = "bobbin.internal";

/** The whole environment of the runner or the tool host, besides PATH and HOME. */
export interface SandboxEnv {
  BOBBIN_RUNTIME_ID: string;
  BOBBIN_ENROL_TOKEN: string;
  /** An HTTP proxy, as `unix:/path` or `host:port`. It may not be listening yet. */
  BOBBIN_PROXY: string;
  /** Limits that the backend cannot hold by itself, so the sandbox's first program does. 0 is none. */
  BOBBIN_MEMORY_MB?: string;
  BOBBIN_DISK_MB?: string;
}

/** The whole environment of a proxy. */
export interface ProxyEnv {
  BOBBIN_RUNTIME_ID: string;
  BOBBIN_PROXY_CREDENTIAL: string;
  /** `unix:/path` or `host:port`. */
  BOBBIN_PROXY_LISTEN: string;
  /** The API as an http URL, or `dir:/path`: a folder in which each replica keeps a file that holds its URL. */
  BOBBIN_PROXY_API: string;
}

/** Where in the home the runner writes the CA, for runtimes that read no variable. Links in /etc lead to these. */
export const TRUST_FILES = {
  bundle: ".bobbin/trust/certs/ca-certificates.crt",
  java: ".bobbin/trust/certs/java/cacerts",
  chromium: ".bobbin/trust/policies/managed/bobbin.json",
  wget: ".bobbin/trust/wgetrc",
} as const;

/** The properties that send Java through the proxy. It reads no HTTPS_PROXY, and leaves out loopback by itself. */
export function javaProxy(port: number): Record<string, string> {
  return {
    "http.proxyHost": "127.0.0.1",
    "http.proxyPort": String(port),
    "https.proxyHost": "127.0.0.1",
    "https.proxyPort": String(port),
  };
}
