// A private npm registry of generated packages, over HTTPS, in a process of its own.
import { createServer } from "node:https";
import { listen } from "../../lib/listen.ts";
import { makePackage, PACKAGES } from "./packages.ts";

const { CERT: cert, KEY: key, TOKEN: token } = process.env;
const packages = new Map(
  Array.from({ length: PACKAGES }, (_, index) => makePackage(index)).map((one) => [one.name, one]),
);

const server = createServer({ cert, key }, ({ url = "", headers }, response) => {
  if (headers.authorization !== `Bearer ${token}`) return void response.writeHead(401).end();
  const [, name = "", isTarball] = url.split("/");
  const found = packages.get(name);
  if (!found) return void response.writeHead(404).end();
  if (isTarball) return void response.setHeader("content-type", "application/octet-stream").end(found.tarball);
  response.setHeader("content-type", "application/json").setHeader("content-encoding", "gzip");
  response.end(found.document(`https://${headers["x-forwarded-host"] ?? headers.host}`));
});
const { port } = await listen(server, "127.0.0.1", 0, "another port");
process.send?.(`https://127.0.0.1:${port}`);
