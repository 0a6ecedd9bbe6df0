import { defineWorkflow } from "bobbin/sdk";

export default defineWorkflow({
  description: "Investigates each Sentry alert, and posts what it finds",
  webhook: { sender: "sentry", secret: "SENTRY_CLIENT_SECRET", events: ["event_alert"] },
  prompt: "Find the likely cause of this error. Say what is affected, and propose a fix.",
  effects: "read_only",
  slackChannel: "#alerts",
});
