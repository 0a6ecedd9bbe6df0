/** A harness would stop a command after two minutes. This is near the most that a timer takes, so the turn's limits decide. */
export const COMMAND_TIMEOUT_MS = String(20 * 24 * 60 * 60 * 1000);
