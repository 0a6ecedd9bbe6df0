import { randomBytes } from "node:crypto";
import { createServer } from "node:http";
import { createInterface } from "node:readline";
import { listen } from "../../lib/listen.ts";
import { SetupError } from "../../lib/settings.ts";
import { errorMessage } from "../../lib/text.ts";
import { manifestPage } from "./manifest.ts";

export interface NewApp {
  org?: string;
  name?: string;
  /** The browser cannot reach this machine. */
  remote?: boolean;
}

/** Stores the App that a code stands for, and gives the address at which it is installed. */
type Redeem = (code: string) => Promise<string>;

/** Has the operator make an App on GitHub. Its code comes back to a port on loopback, or is pasted. */
export async function createInBrowser(webUrl: string, options: NewApp, redeem: Redeem): Promise<void> {
  const state = randomBytes(16).toString("hex");
  const server = createServer();
  const { url } = await listen(server, "127.0.0.1", 0, "another port");
  const page = manifestPage(webUrl, { ...options, state, redirectUrl: `${url}/created` });
  /** Without the state, any page in the browser could hand Bobbin an App of its own. */
  const codeIn = (address: string): string | null => {
    const query = new URLSearchParams(address.trim().split(/[?#]/)[1]);
    return query.get("state") === state ? query.get("code") : null;
  };
  const pasted = options.remote ? createInterface({ input: process.stdin, terminal: false }) : undefined;

  console.log(options.remote ? remoteSteps(page) : localSteps(`${url}/${state}`));
  try {
    await new Promise<unknown>((resolve, reject) => {
      let redeeming: Promise<string> | undefined;
      server.on("request", ({ url: path = "" }, response) => {
        if (path === `/${state}`) return void response.writeHead(200, { "content-type": "text/html" }).end(page);
        const code = codeIn(path);
        if (!code) return void response.writeHead(404).end();
        redeeming ??= redeem(code);
        redeeming.then(
          (location) => response.writeHead(303, { location }).end(),
          (error) => response.writeHead(502, { "content-type": "text/plain" }).end(errorMessage(error)),
        );
        response.on("close", () => resolve(redeeming));
      });
      pasted?.on("line", (line) => {
        const code = codeIn(line);
        if (!code)
          return console.error("That is not the address. It has /created?code= in it, and ends with this run's state.");
        redeeming ??= redeem(code);
        resolve(redeeming);
      });
      pasted?.on("close", () => reject(new SetupError("No address was pasted, so no App was connected.")));
    });
  } finally {
    pasted?.close();
    server.close().closeAllConnections();
  }
}

function localSteps(link: string): string {
  return `Open this in a browser that is signed in to GitHub, and create the App:

${link}

If your browser is on another machine, press Ctrl-C and add --remote.`;
}

function remoteSteps(page: string): string {
  return `1. Paste this whole line into the address bar of a browser that is signed in to GitHub, and create the App:

data:text/html;base64,${Buffer.from(page).toString("base64")}

2. GitHub then sends you to a page on 127.0.0.1, which will not load. Paste that page's address here.`;
}
