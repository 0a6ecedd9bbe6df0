import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { choosePlace, environmentAt } from "../../../api/conversations/threads/environment.ts";
import { readEnvironments } from "../../../api/overlays/environments.ts";
import { listOverlayFiles } from "../../../api/overlays/files.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { branchName, repoAddress } from "../../../protocol/api/repo-address.ts";
import { temporaryFolder } from "../../sandbox/runner/rig.ts";
import { writeFiles } from "./support.ts";

const API = "https://github.com/acme/api";
const LIB = "https://git.example/acme/lib";

async function read(...overlays) {
  const roots = overlays.map((files) => writeFiles(temporaryFolder(), files, "environments"));
  return readEnvironments(await Promise.all(roots.map(listOverlayFiles)));
}

const resolve = (files, given, trusted = []) => environmentAt(files, trusted, choosePlace(files, given));

describe("a repository's address", () => {
  test.each([
    ["acme/api#fix/login", API, "fix/login"],
    ["acme/api#12", API, "refs/pull/12/head"],
    [`${API}/pull/12`, API, "refs/pull/12/head"],
    [`${API}/pull/12/files#diff-1`, API, "refs/pull/12/head"],
    ["github.com/acme/api/pull/12?w=1", API, "refs/pull/12/head"],
    [`${API}/tree/fix/caf%C3%A9`, API, "fix/café"],
    ["https://git.example/acme/lib/pulls/3", LIB, "refs/pull/3/head"],
    ["https://git.example/a/b/c/-/merge_requests/4/diffs", "https://git.example/a/b/c", "refs/merge-requests/4/head"],
    ["https://git.example/acme/lib/-/tree/next?ref_type=heads", LIB, "next"],
    ["ssh://git@git.example:2222/x", "https://git.example/x", null],
    ["ssh://git@git.example/acme/lib#next", LIB, "next"],
    ["deploy@git.example:acme/lib", LIB, null],
    [`${API}/tree/main/src`, API, "main/src"],
    ["acme/api/tree/next", API, "next"],
    [`${API}/blob/fix/a/.github/ci.yml#L4`, API, "fix/a"],
    [`${API}/commit/0a1b2c3d`, API, "0a1b2c3d"],
    [`${API}/releases/tag/v1.2`, API, "v1.2"],
    [`${API}/issues/7#issuecomment-1`, API, null],
    [`${API}?tab=readme-ov-file#usage`, API, null],
    [`${API}/#next`, API, "next"],
    ["https://git.example/acme/lib/-/blob/next/My%20Notes.md", LIB, "next"],
    ["https://git.example/acme/lib/-/issues/3", LIB, null],
    ["acme/pull", "https://github.com/acme/pull", null],
  ])("%s", (given, url, branch) => expect(repoAddress.parse(given)).toEqual({ url, branch }));

  test.each(["acme/api#", "acme/api#--upload-pack=x", "acme/api#a..b", "acme/api#a b", "me:token@git.example/a"])(
    "%s is refused",
    (given) => expect(repoAddress.safeParse(given).success).toBe(false),
  );

  test("whatever is taken gives an http(s) URL with no login and a branch that git allows", () => {
    const pieces = [
      "acme",
      "git.example",
      "/",
      "#",
      "@",
      ":",
      "git@",
      "ssh://",
      "https://",
      "/pull/",
      "1",
      "-",
      "..",
      "%",
    ];
    const addresses = fc.array(fc.oneof(fc.constantFrom(...pieces), fc.string({ maxLength: 2 })), { maxLength: 8 });
    const holds = (parts) => {
      const { data } = repoAddress.safeParse(`${parts[0] ?? ""}acme/api${parts.slice(1).join("")}`);
      if (!data) return;
      expect(data.url).toMatch(/^https?:\/\/[a-z\d][^@#?\s]*$/);
      expect(repoAddress.parse(data.url).url).toBe(data.url);
      if (data.branch !== null) branchName.parse(data.branch);
    };
    fc.assert(fc.property(addresses, holds), { seed: 1, numRuns: 2000 });
  });
});

describe("an environment", () => {
  const FILES = {
    "default.yaml": "variables: { TZ: UTC, LEVEL: low }\nsetup: install-tools\nrefresh: 2h",
    "default/.npmrc": "shared",
    "Api.yml": `repos: [acme/api, "${LIB}#next"]\nbranch: dev\nvariables: { LEVEL: 3.10, EMPTY: }\nsetup: make\nstart: serve`,
    "api/.npmrc": "own",
    "api/.config/tool/a.json": "{}",
    "node.yaml": "setup: npm ci",
  };

  test("is laid over the default one, and is selected by its first repository", async () => {
    const files = await read({ "api/old": "shadowed" }, FILES);
    const environment = resolve(files, { repo: "git@github.com:acme/api.git" });
    expect(environment).toMatchObject({ name: "api", isDefined: true, isTrusted: true, refreshMs: 7_200_000 });
    expect(environment.spec).toEqual({
      repos: [
        { url: API, branch: "dev", installs: false },
        { url: LIB, branch: "next", installs: false },
      ],
      variables: { TZ: "UTC", LEVEL: "3.10", EMPTY: "" },
      files: [
        { path: ".npmrc", data: btoa("own"), executable: false },
        { path: ".config/tool/a.json", data: btoa("{}"), executable: false },
      ],
      setup: [
        { command: "install-tools", repo: API },
        { command: "make", repo: API },
      ],
      start: [{ command: "serve", repo: API }],
    });
    expect(resolve(files, { environment: "API" }).sha256).toBe(environment.sha256);
    expect(resolve(files, {})).toMatchObject({ name: "default", spec: { repos: [], variables: { LEVEL: "low" } } });
    expect(resolve(await read({}), {})).toBeUndefined();
  });

  test("runs nothing in a repository that is not trusted", async () => {
    const files = await read(FILES);
    const given = { environment: "node", repo: "acme/web" };
    expect(resolve(files, given)).toMatchObject({
      name: "node+github.com/acme/web",
      isTrusted: false,
      spec: { repos: [{ installs: false }], setup: [{ repo: null }, { repo: null }] },
    });
    expect(resolve(files, given, ["github.com/acme"]).spec.setup[1].repo).toBe("https://github.com/acme/web");
    expect(resolve(files, { repo: "acme/web" }).spec.repos[0].installs).toBe(false);
    expect(resolve(files, { repo: "acme/web" }, ["*"]).spec.repos[0].installs).toBe(true);
  });

  test("wins over a channel's repository, unless it has none", async () => {
    const files = await read(FILES);
    expect(choosePlace(files, { environment: "api" }, "acme/web").repo).toBe(API);
    expect(choosePlace(files, { environment: "node" }, "acme/web").repo).toBe("https://github.com/acme/web");
  });

  test.each([
    [{ environment: "nope" }, /no environment nope. The overlays have api, default, node/],
    [{ branch: "dev" }, /branch: needs a repository/],
    [{ repo: "acme/api#a", branch: "b" }, /branch: repo already names another/],
  ])("%j is refused", async (given, message) => {
    const files = await read(FILES);
    expect(() => choosePlace(files, given)).toThrow(message);
  });

  test.each([
    [{ "a.yaml": "setpu: make" }, /a\.yaml: .*setpu/],
    [{ "a.yaml": "repos: [api]" }, /repos.*must be owner\/name/],
    [{ "a.yaml": "repos: [acme/api#12]" }, /not pull requests/],
    [{ "a.yaml": "refresh: soon" }, /refresh: must be a duration/],
    [{ "a.yaml": "variables: { PATH: /opt }" }, /PATH: is set by Bobbin/],
    [{ "a.yaml": "variables: [A=1]" }, /variables: /],
    [{ "a.yaml": "variables: A=1" }, /variables: .*expected record/],
    [{ "a.yaml": "repos: [" }, /a\.yaml: .*line 1/],
    [{ "a.yaml": "", "a.yml": "" }, /defines the same environment/],
    [{ "a b.yaml": "" }, /name an environment with a letter/],
    [{ "a/.bobbin/session.json": "" }, /Bobbin's own/],
    [{ "a.yaml": "#".repeat(LIMITS.environmentBytes + 1) }, /over the limit/],
    [{ "a/big": "x".repeat(LIMITS.environmentFileBytes + 1) }, /files come to over/],
    [{ "a.yaml": `repos: [${Array(21).fill("a/b")}]` }, /repos: .*20/],
  ])("that is malformed names its fault (%#)", async (files, message) => {
    await expect(read(files)).rejects.toThrow(message);
  });
});
