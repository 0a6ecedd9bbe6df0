import { defineWorkflow, z } from "bobbin/sdk";

export default defineWorkflow({
  input: z.object({ path: z.string().default("/") }),
  // New Year's Day: the schedule is there to be stored, not to fire.
  cron: "0 0 1 1 *",
  run: ({ path }, ctx) => ctx.callTool("service", "get", { path }),
});
