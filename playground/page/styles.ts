export const STYLES = `
:root { --ink: #1d1c1d; --quiet: #616061; --line: #e2e2e4; --wash: #f7f7f8; --side: #22283f; --accent: #1264a3; --go: #007a5a; --stop: #c81e4f; }
* { box-sizing: border-box; }
[hidden] { display: none !important; }
body { margin: 0; height: 100vh; display: grid; grid-template: auto minmax(0, 1fr) / 244px minmax(0, 1fr) auto; color: var(--ink);
  font: 15px/1.45 Lato, system-ui, "Segoe UI", Helvetica, Arial, sans-serif; }
button, input, textarea { font: inherit; color: inherit; }
button { border: 0; background: none; padding: 0; cursor: pointer; }
small { color: var(--quiet); font-size: 12px; }
a { color: var(--accent); text-decoration: none; }

#banner { grid-column: 1 / -1; padding: 9px 18px; background: #171b2d; color: #c3c8dd; font-size: 13px; }
#banner b { display: inline-block; width: 242px; color: #fff; font-size: 15px; }
nav { padding: 0 10px 10px; overflow-y: auto; background: var(--side); color: #c3c8dd; }
nav h2 { margin: 18px 8px 6px; font-size: 11px; letter-spacing: .07em; text-transform: uppercase; color: #959cba; }
nav label { display: block; padding: 4px 8px; border-radius: 6px; cursor: pointer; }
nav input { position: absolute; opacity: 0; }
nav label:has(:checked) { background: #4355b9; color: #fff; }
nav label:has(:focus-visible) { outline: 2px solid #fff; }
.roles { display: flex; padding: 3px; border-radius: 8px; background: #171b2d; text-align: center; font-size: 14px; }
.roles label { flex: 1; }
nav button { display: block; width: 100%; margin-bottom: 6px; padding: 7px 10px; border-radius: 8px; background: #ffffff0f; text-align: left; font-size: 12px; line-height: 1.35; }
nav button:hover { background: #ffffff24; }
nav button b { display: block; margin-bottom: 1px; color: #fff; font-size: 13px; }

main, aside { display: flex; flex-direction: column; }
aside { width: min(46vw, 720px); border-left: 1px solid var(--line); }
h1 { display: flex; justify-content: space-between; margin: 0; padding: 11px 20px; border-bottom: 1px solid var(--line); font-size: 17px; }
h1 button { width: 24px; color: var(--quiet); font-weight: 400; }
.scroll { flex: 1; overflow-y: auto; padding: 8px 0; }
#messages:empty { display: grid; place-content: center; }
#messages:empty::before { content: "Mention @Bobbin below, and it answers in a thread."; color: var(--quiet); }

article { display: flex; gap: 10px; padding: 8px 20px; }
article.open { background: #f0f4fc; }
article.ephemeral { background: var(--wash); }
#replies article:first-child { margin-bottom: 6px; padding-bottom: 12px; border-bottom: 1px solid var(--line); }
#replies article:not(:first-child)[data-author=Bobbin] + [data-author=Bobbin] { padding: 0 20px 8px 66px;
  .avatar, .byline { display: none; } }
.avatar { flex: none; width: 36px; height: 36px; margin-top: 3px; border-radius: 8px; background: #2b8a7e; color: #fff; font-weight: 700; line-height: 36px; text-align: center; }
.avatar[data-name=Bobbin] { background: #4355b9; }
.avatar[data-name=Teammate] { background: #c2652a; }
.body { flex: 1; min-width: 0; }
.byline { display: flex; align-items: baseline; gap: 6px; }
.tag { padding: 0 4px; border-radius: 3px; background: #e8e8ea; color: var(--quiet); font-size: 10px; font-weight: 700; text-transform: uppercase; }
.footer { display: flex; align-items: center; gap: 8px; }
.reaction { margin-top: 4px; padding: 1px 8px; border-radius: 12px; background: #ececef; font-size: 12px; }
.replies { margin-top: 4px; color: var(--accent); font-size: 13px; font-weight: 700; }

main:has(.home) .composer, #form:empty { display: none; }
.home { max-width: 760px; padding: 0 28px 20px; }
.home .block:has(h3) { margin-top: 20px; padding-bottom: 4px; border-bottom: 1px solid var(--line); }
#form { position: fixed; inset: 0; display: grid; place-items: center; background: #0008; }
.modal { display: flex; flex-direction: column; width: min(520px, 92vw); max-height: 92vh; border-radius: 10px; background: #fff; }
.modal .scroll { padding: 14px 20px; }
.modal footer { display: flex; justify-content: flex-end; gap: 8px; padding: 12px 20px; border-top: 1px solid var(--line); }
.input { display: grid; gap: 3px; margin: 10px 0; }
.input > :is(input, select) { padding: 6px 10px; border: 1px solid #b8b8bc; border-radius: 6px; background: #fff; }
.input .error { color: var(--stop); }

.block { white-space: pre-wrap; overflow-wrap: anywhere; }
.block + .block, .block :is(p, ul, ol, pre, table, h3) + * { margin-top: 8px; }
p, ul, ol, h3 { margin: 0; }
ul, ol { padding-left: 22px; }
h3 { font-size: 16px; }
hr { border: 0; border-top: 1px solid var(--line); }
pre, code, .code { border: 1px solid var(--line); border-radius: 4px; background: var(--wash); font: 12.5px/1.5 ui-monospace, Menlo, Consolas, monospace; }
code, .code { padding: 1px 3px; color: #b3234f; }
pre { margin: 4px 0; padding: 8px 10px; white-space: pre-wrap; }
blockquote { margin: 0; padding-left: 12px; border-left: 4px solid var(--line); }
table { display: block; overflow-x: auto; border-collapse: collapse; font-size: 14px; overflow-wrap: normal; }
td { padding: 4px 12px; border: 1px solid var(--line); }
tr:first-child { background: var(--wash); font-weight: 700; }
.right { text-align: right; } .center { text-align: center; }
.bold { font-weight: 700; } .italic { font-style: italic; } .strike { text-decoration: line-through; }
.mention { padding: 0 2px; border-radius: 3px; background: #1d9bd11f; color: var(--accent); }
.section { display: flex; justify-content: space-between; align-items: start; gap: 12px; }
.fields { display: grid; grid-template-columns: 1fr 1fr; gap: 8px; }
.context, .actions { display: flex; flex-wrap: wrap; gap: 8px; }
.context { color: var(--quiet); font-size: 13px; }
.file { display: inline-grid; min-width: 200px; margin: 6px 6px 0 0; padding: 8px 14px; border: 1px solid var(--line); border-left: 4px solid #4355b9; border-radius: 8px; color: inherit; }
.picture { display: block; max-width: min(100%, 360px); margin-top: 6px; border-radius: 8px; }
.control { flex: none; max-width: 100%; padding: 4px 12px; border: 1px solid #bbbabb; border-radius: 5px; background: #fff; font-size: 13px; font-weight: 700; }
.control.primary { border-color: var(--go); background: var(--go); color: #fff; }
.control.danger { border-color: var(--stop); color: var(--stop); }

#status { padding: 0 20px 4px; color: var(--quiet); font-size: 13px; }
#status button { color: var(--accent); font-weight: 700; }
.composer { margin: 0 20px 18px; border: 1px solid #bbbabb; border-radius: 8px; }
.composer:focus-within { border-color: var(--quiet); }
textarea { display: block; width: 100%; height: 40px; padding: 9px 12px 0; border: 0; outline: 0; background: none; resize: none; }
.tools { display: flex; justify-content: space-between; align-items: center; padding: 0 6px 6px 12px; }
.attach { color: var(--quiet); font-size: 13px; cursor: pointer; }
.attach input { width: 0; }
.attach:has(:focus-visible) { text-decoration: underline; }
.attach output { margin-left: 6px; color: var(--accent); }
#notice:empty { display: none; }
#notice { position: fixed; top: 52px; left: 50%; translate: -50%; padding: 8px 16px; border-radius: 8px; background: var(--stop); color: #fff; }

@media (max-width: 900px) {
  body { grid-template-columns: 150px minmax(0, 1fr); }
  body:has(aside:not([hidden])) main { display: none; }
  #banner b { width: 148px; }
  aside { width: auto; }
}
`;
