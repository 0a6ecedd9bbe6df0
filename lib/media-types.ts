const BY_EXTENSION = new Map(
  Object.entries({
    csv: "text/csv",
    diff: "text/x-diff",
    gif: "image/gif",
    gz: "application/gzip",
    html: "text/html",
    jpeg: "image/jpeg",
    jpg: "image/jpeg",
    json: "application/json",
    log: "text/plain",
    md: "text/markdown",
    mp4: "video/mp4",
    patch: "text/x-diff",
    pdf: "application/pdf",
    png: "image/png",
    svg: "image/svg+xml",
    txt: "text/plain",
    webp: "image/webp",
    xml: "application/xml",
    yaml: "application/yaml",
    yml: "application/yaml",
    zip: "application/zip",
  }),
);

/** Knows what agents commonly share. A full table would be most of `call`, which starts anew for each use. */
export function mediaTypeOf(fileName: string): string {
  return BY_EXTENSION.get(/\.(\w+)$/.exec(fileName)?.[1]?.toLowerCase() ?? "") ?? "application/octet-stream";
}
