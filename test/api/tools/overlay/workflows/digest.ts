import { defineWorkflow } from "bobbin/sdk";
export default defineWorkflow({
  name: "digest",
  cron: "45 7 * * *",
  timezone: "Europe/Paris",
  async run(_input, ctx) {
    const day = await ctx.step("day", () => new Date().toDateString());
    await ctx.sleep("settle", "5m");
    const note = await ctx.waitForEvent("editor", { eventType: "note", correlationId: day });
    const sky = await ctx.callTool("weather", "forecast", { city: "Paris" });
    const turn = await ctx.agentTurn(`Summarise ${day}. ${note.text} ${JSON.stringify(sky)}`);
    await ctx.postToSlack("#news", turn.resultText);
  },
});
