import { z } from "zod";
import { mimeType } from "../../protocol/api/content.ts";
import { LIMITS } from "../../protocol/api/limits.ts";
import { PermanentError } from "../../sdk/front-end/index.ts";
import type { Slack } from "./web.ts";

export const slackFile = z.object({
  id: z.string(),
  name: z.string().optional().catch(undefined),
  title: z.string().optional().catch(undefined),
  mode: z.string().optional().catch(undefined),
  filetype: z.string().optional().catch(undefined),
  mimetype: mimeType.catch("application/octet-stream"),
  size: z.number().optional().catch(undefined),
  is_external: z.boolean().catch(false),
  file_access: z.string().optional().catch(undefined),
  url_private: z.string().optional().catch(undefined),
  url_private_download: z.string().optional().catch(undefined),
  list_csv_download_url: z.string().optional().catch(undefined),
});
export type SlackFile = z.infer<typeof slackFile>;

export interface Download {
  name: string;
  mimeType: string;
  bytes: Buffer;
}

const TOO_LARGE = `it is larger than ${LIMITS.attachmentBytes / 1024 / 1024} MB`;
const NO_ACCESS = "Slack sent a login page instead; the app may lack the files:read scope";
const REDIRECTS = 3;
/** Slack serves these as HTML that it makes on request, so their listed size and type say nothing of it. */
const PAGES = new Set(["canvas", "quip", "docs", "post", "space", "email"]);
const WITHHELD: Record<string, string> = {
  tombstone: "it was deleted",
  hidden_by_limit: "Slack hides it, as it is older than the workspace's plan keeps",
  access_denied: "it has not been shared with this app",
  file_not_found: "it was deleted, or has not been shared with this app",
};
/** Slack redirects some files to a signed address here, which needs no token. */
const FILE_STORES = /^https:\/\/([\w-]+\.)*slack-(files|edge)\.com\//;

/** A `PermanentError` says why not, in words that follow "could not be downloaded:". */
export async function downloadFile(slack: Slack, listed: SlackFile): Promise<Download> {
  const file = listed.file_access === "check_file_info" ? await describe(slack, listed.id) : listed;
  const url = file.list_csv_download_url ?? file.url_private_download ?? file.url_private;
  const [, withheld] = Object.entries(WITHHELD).find(([why]) => why === file.mode || why === file.file_access) ?? [];
  if (withheld) throw new PermanentError(withheld);
  if (file.is_external) throw new PermanentError(`it is kept outside Slack, at ${url}`);
  if (!url) throw new PermanentError("Slack no longer offers it");
  if ((file.size ?? 0) > LIMITS.attachmentBytes) throw new PermanentError(TOO_LARGE);

  const response = await fetchFromSlack(slack, url);
  const bytes = await readBody(response);
  const isPage = response.headers.get("content-type")?.startsWith("text/html");
  const isMade =
    [file.mode, file.filetype].some((kind) => PAGES.has(kind ?? "")) || file.mimetype.endsWith("slack-docs");
  const isExpected = file.size === undefined ? file.mimetype.includes("html") : file.size === bytes.length;
  if (isPage && (isMade ? isLoginPage(bytes) : !isExpected)) throw new PermanentError(NO_ACCESS);
  if (bytes.length === 0) throw new PermanentError("it is empty");
  const named = (extension: string): string => `${(file.title || file.name || file.id).slice(0, 200)}.${extension}`;
  if (isPage && isMade) return { name: named("html"), mimeType: "text/html", bytes };
  if (file.list_csv_download_url) return { name: named("csv"), mimeType: "text/csv", bytes };
  return { name: (file.name || file.id).slice(-255), mimeType: file.mimetype, bytes };
}

/** A canvas may well speak of signing in, but its title is its own. */
function isLoginPage(bytes: Buffer): boolean {
  const page = bytes.toString();
  return (
    !page.includes("quip-canvas-content") &&
    /<title>[^<]{0,100}\bSlack\s*<\/title>/.test(page) &&
    /sign.?in/i.test(page)
  );
}

async function describe(slack: Slack, id: string): Promise<SlackFile> {
  const reply = await slack.call("files.info", (web) => web.files.info({ file: id }));
  return slackFile.parse({ id, ...reply.file });
}

/** Redirects are followed by hand, so that the token goes to Slack alone. */
async function fetchFromSlack(slack: Slack, address: string): Promise<Response> {
  for (let url = address, hops = 0; hops <= REDIRECTS; hops++) {
    if (!slack.owns(url) && !FILE_STORES.test(url)) throw new PermanentError("its address is not Slack's");
    const response = await fetch(url, {
      headers: slack.owns(url) ? { authorization: `Bearer ${slack.token}` } : {},
      redirect: "manual",
      signal: AbortSignal.timeout(120_000),
    });
    if (response.ok) return response;
    await response.body?.cancel();
    const failure = `Slack answered with status ${response.status}`;
    if (response.status >= 500 || response.status === 429) throw new Error(failure);
    const location = response.headers.get("location");
    if (!location) throw new PermanentError(failure);
    url = new URL(location, url).href;
  }
  throw new PermanentError(NO_ACCESS);
}

async function readBody(response: Response): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > LIMITS.attachmentBytes) throw new PermanentError(TOO_LARGE);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
