import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { listen } from "../../lib/listen.ts";

/** A registry that holds one package, with these programs in it. `env` points npm at it, with an empty cache. */
export async function startRegistry(manifest, programs = []) {
  const top = mkdtempSync(join(tmpdir(), "bobbin-registry-"));
  mkdirSync(join(top, "package"));
  writeFileSync(join(top, "package/package.json"), JSON.stringify(manifest));
  for (const name of programs) writeFileSync(join(top, "package", name), "#!/bin/sh\n", { mode: 0o755 });
  execFileSync("tar", ["-czf", "package.tgz", "package"], { cwd: top });

  const { name, version } = manifest;
  const breaksLeft = { listing: 0, tarball: 0 };
  const server = createServer((request, response) => {
    const send = (part, body) => {
      response.writeHead(200, { "content-length": body.length });
      if (breaksLeft[part]-- > 0) response.write(body.subarray(0, 20), () => response.destroy());
      else response.end(body);
    };
    const versions = { [version]: { ...manifest, dist: { tarball: `${url}/package.tgz` } } };
    const path = decodeURIComponent(request.url);
    if (path === "/package.tgz") send("tarball", readFileSync(join(top, "package.tgz")));
    else if (path === `/${name}`) send("listing", Buffer.from(JSON.stringify({ name, versions })));
    else response.writeHead(404).end("{}");
  });
  const { url } = await listen(server, "127.0.0.1", 0, "");
  return {
    /** How many of the next responses of each kind break off midway. */
    breaksLeft,
    env: {
      npm_config_registry: url,
      npm_config_cache: join(top, "cache"),
      npm_config_update_notifier: "false",
      npm_config_audit: "false",
    },
    close() {
      server.close();
      rmSync(top, { recursive: true });
    },
  };
}
