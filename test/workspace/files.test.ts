import { expect, test } from "vitest";
import { WORKSPACE_LIMITS as LIMITS } from "../../protocol/api/workspace-limits.ts";
import { makeHome } from "./home.ts";

function open(script) {
  const home = makeHome({ clone: false });
  home.sh(`mkdir ~/.bobbin; echo token > ~/.bobbin/session.json; ${script}`);
  const ask = async (read) => home.read(read).then(({ reply, code }) => reply ?? code);
  return {
    ...home,
    show: (path) => ask({ kind: "files", path }),
    piece: (path, offset = 0) => ask({ kind: "piece", path, offset }),
  };
}

test("a folder is listed with its folders first, and a file is read as text if it is text", async () => {
  const { show } = open("mkdir z .git; echo é > f10; printf 'a\\0' > f9; ln -s f10 link; mkfifo pipe");
  expect((await show("")).entries).toEqual([
    { name: "z", type: "folder", size: 0 },
    { name: "f9", type: "file", size: 2 },
    { name: "f10", type: "file", size: 3 },
    { name: "link", type: "link", size: 0 },
    { name: "pipe", type: "other", size: 0 },
  ]);
  for (const path of ["f10", "link", "./z/../f10"])
    expect(await show(path)).toEqual({ type: "file", size: 3, text: "é\n", truncated: false });
  expect(await show("f9")).toMatchObject({ text: null });
  expect(await show("pipe")).toEqual({ type: "other" });
});

test("nothing outside the workspace or inside .git is listed, read or downloaded", async () => {
  const { home, show, piece } = open(`ln -s ~ up; ln -s ../.bobbin/session.json out; ln -s loop loop; mkfifo pipe
    mkdir .git ../workspace-2; echo x > .git/config; echo x > ../workspace-2/x; ln -s .git git`);
  const paths = [
    "..",
    "../.bobbin/session.json",
    `${home}/.bobbin/session.json`,
    "up/.bobbin",
    "up/.bobbin/session.json",
  ];
  for (const path of [...paths, "../workspace-2/x", ".git", ".git/config", "git/config", "missing"])
    expect([await show(path), await piece(path)], path).toEqual(["FILE_NOT_FOUND", "FILE_NOT_FOUND"]);
  expect(await show("out")).toEqual({ type: "link", target: "../.bobbin/session.json" });
  expect(await show("loop")).toEqual({ type: "link", target: "loop" });
  expect([await piece("out"), await piece("pipe"), await piece("")]).toEqual([
    "FILE_NOT_FOUND",
    "NOT_A_FILE",
    "NOT_A_FILE",
  ]);
});

test.each([
  ["was swapped for a link", "cd ~; rmdir workspace; ln -s .bobbin workspace"],
  [
    "is a snapshot that the thread has not fetched",
    "git init -q; echo code > session.json; echo {} > ~/.bobbin/snapshot.json",
  ],
])("a workspace that %s shows nothing", async (_, script) => {
  const { show, piece, diff } = open(script);
  expect([(await show("")).entries, (await diff()).files]).toEqual([[], []]);
  expect([await show("session.json"), await piece("session.json")]).toEqual(["FILE_NOT_FOUND", "FILE_NOT_FOUND"]);
});

test("a long file is cut between characters, and a large folder is cut too", async () => {
  const { show, piece } = open(`(printf a; yes é | tr -d '\\n' | head -c 3000000) > long
    mkdir many; cd many; touch $(seq ${LIMITS.folderEntries + 1})`);
  const { text, truncated } = await show("long");
  expect([text.length, text.at(-1), truncated]).toEqual([LIMITS.textBytes / 2, "é", true]);
  expect(atob((await piece("long", LIMITS.pieceBytes)).data).length).toBe(3_000_001 - LIMITS.pieceBytes);
  const many = await show("many");
  expect([many.entries.length, many.truncated]).toEqual([LIMITS.folderEntries, true]);
});
