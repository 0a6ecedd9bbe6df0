/** Where one GitHub is: github.com, an Enterprise Server, or an enterprise on ghe.com. */
export interface GitHubSite {
  apiUrl: string;
  webUrl: string;
  /** As in its repositories' addresses. */
  host: string;
  /** All that may be sent its tokens. */
  hosts: string[];
  isEnterprise: boolean;
}

const PUBLIC_HOSTS = ["api.github.com", "uploads.github.com", "codeload.github.com", "raw.githubusercontent.com"];

/** From `GITHUB_API_URL`. One that is of neither enterprise form is taken for another way to github.com's API. */
export function githubSite(given?: string): GitHubSite {
  const apiUrl = (given?.trim() || "https://api.github.com").replace(/\/+$/, "");
  const { origin, hostname, pathname } = new URL(apiUrl);
  const tenant = /^api\.(.+\.ghe\.com)$/.exec(hostname)?.[1];
  const host = tenant ?? (pathname.endsWith("/api/v3") ? hostname : "github.com");
  if (host === "github.com")
    return { apiUrl, webUrl: "https://github.com", host, hosts: [host, ...PUBLIC_HOSTS], isEnterprise: false };
  // Not `*.host`, which would include the Pages that its users publish.
  const others = /^[\d.]+$|:/.test(host) ? [] : ["api", "uploads", "codeload", "raw"].map((name) => `${name}.${host}`);
  return { apiUrl, webUrl: tenant ? `https://${tenant}` : origin, host, hosts: [host, ...others], isEnterprise: true };
}
