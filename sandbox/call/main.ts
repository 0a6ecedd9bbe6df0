// The agent's command for reaching Bobbin. It starts anew for each use, so it loads no library.
import { errorMessage } from "../../lib/text.ts";
import type { CALL_VERBS } from "../../protocol/api/tools.ts";
import { type Command, UsageError } from "./arguments.ts";
import { askPeople, download, goal, share } from "./thread.ts";
import { callTool, discover, listTools } from "./tools.ts";
import { workflow } from "./workflows.ts";

const HELP = `call tools                            List the team's tools
call discover <tool> [<words>]        Describe a tool's methods, or those that fit the words
call <tool> <method> ['<json>' | -]   Run a method; - reads the JSON from standard input
call share <path>...                  Give files to the people in this thread
call download <attachment id> <path>  Save one of this thread's attachments
call ask '<json>'                     Ask this thread: {"question": "…", "options": ["…"]}
call goal met|blocked "<summary>"     Report on the thread's goal
call workflow list                    List the workflows that you may start
call workflow run <name> ['<json>']   Start one
call workflow runs                    List this thread's runs
call workflow show|wait|cancel <id>   Read a run, wait up to a minute for its end, or cancel it`;

const help: Command = async () => HELP;
const VERBS = new Map<string, Command>(
  Object.entries({
    help,
    tools: listTools,
    discover,
    share,
    download,
    goal,
    workflow,
  } satisfies Record<(typeof CALL_VERBS)[number], Command>),
);

// A reader such as `head` may leave early.
process.stdout.on("error", () => process.exit());

const [first = "help", ...rest] = process.argv.slice(2);
try {
  // A team may have a tool named `ask`, which is called with a method's name.
  const isQuestion = first === "ask" && !/^\w+$/.test(rest[0] ?? "");
  const verb = first.startsWith("-") ? help : isQuestion ? askPeople : VERBS.get(first);
  process.stdout.write(`${await (verb ? verb(rest) : callTool([first, ...rest]))}\n`);
} catch (error) {
  process.stderr.write(`${errorMessage(error)}\n`);
  process.exitCode = error instanceof UsageError ? 2 : 1;
}
