import { execFile } from "node:child_process";
import { mkdtempSync } from "node:fs";
import { join } from "node:path";

/** A home from which real programs, on their default options, reach nothing but `thread`'s proxy. */
export function shellOf(rig, thread, more = {}) {
  const home = mkdtempSync(join(rig.folder, "home-"));
  const [proxy, ca] = [`http://127.0.0.1:${thread.port}`, join(rig.folder, "ca.pem")];
  const env = {
    PATH: process.env.PATH,
    HOME: home,
    ...{ https_proxy: proxy, http_proxy: proxy, HTTPS_PROXY: proxy, HTTP_PROXY: proxy },
    ...{ SSL_CERT_FILE: ca, GIT_SSL_CAINFO: ca, NODE_EXTRA_CA_CERTS: ca },
    ...{ GIT_AUTHOR_NAME: "Test", GIT_AUTHOR_EMAIL: "t@example.com", GIT_CONFIG_NOSYSTEM: "1" },
    ...{ GIT_COMMITTER_NAME: "Test", GIT_COMMITTER_EMAIL: "t@example.com" },
    ...more,
  };
  return (script) =>
    new Promise((resolve) => {
      execFile("bash", ["-ec", script], { cwd: home, env }, (error, stdout, stderr) =>
        resolve({ code: error?.code ?? 0, stdout, stderr }),
      );
    });
}
