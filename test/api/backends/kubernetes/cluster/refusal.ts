const REASONS = {
  400: "BadRequest",
  401: "Unauthorized",
  403: "Forbidden",
  404: "NotFound",
  410: "Expired",
  422: "Invalid",
};

/** An error that the API server sends as a Status. */
export function refusal(code, message, reason = REASONS[code]) {
  return Object.assign(new Error(message), {
    status: { kind: "Status", apiVersion: "v1", status: "Failure", code, reason, message },
  });
}
