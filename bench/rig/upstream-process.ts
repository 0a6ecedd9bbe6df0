// An HTTPS server in a process of its own. `/<n>` is a download of n MiB; any other path is a few bytes.
import { createServer } from "node:https";
import { Readable } from "node:stream";
import { listen } from "../../lib/listen.ts";

const MEBIBYTE = Buffer.alloc(2 ** 20, 7);

const server = createServer({ cert: process.env.CERT, key: process.env.KEY }, ({ url = "" }, response) => {
  const size = Number(url.slice(1));
  if (!size) return void response.setHeader("content-type", "application/json").end('{"ok":true}');
  response.writeHead(200, { "content-type": "application/octet-stream", "content-length": size * MEBIBYTE.length });
  Readable.from(Array.from({ length: size }, () => MEBIBYTE)).pipe(response);
});
const { port } = await listen(server, "127.0.0.1", 0, "another port");
process.send?.(`https://127.0.0.1:${port}`);
