/** The socket is named through the working folder, because its full path may be too long for a socket's address. */
const KEEP_PROXY_SCRIPT = `cd socket
umask 0
while :; do
  setpriv $PROXY_ACCOUNT --pdeathsig KILL "$PROXY_NODE" "$PROXY_PROGRAM"
  echo "The proxy exited with code $?, and is started again."
  sleep 0.2
  rm -f proxy.sock
done`;

const MB = 1024 * 1024;

/**
 * Copies its input to the log, at most 1 MB at a go, and cuts a log that has reached 4 MB back to its last one. dd
 * passes on each line as it comes, and counts no records once the input has ended. On a full disk the rest is dropped.
 */
const KEEP_LOG_SCRIPT = `while copied=$(dd bs=8192 count=128 2>&1 >>sandbox.log) && [ "\${copied%% *}" != 0+0 ]; do
  [ "$(wc -c <sandbox.log)" -lt ${4 * MB} ] || { tail -c ${MB} sandbox.log >log-end && mv log-end sandbox.log; } || break
done
cat >/dev/null`;

/**
 * Runs in the sandbox's folder, with the sandbox's command as its arguments. It is a shell so that it costs almost no
 * memory, and it needs no API: it restarts the proxy, keeps the log short, records the exit code, and ends the proxy
 * with the sandbox. A machine that runs out of memory is told to kill inside the sandbox before it kills Bobbin or
 * Postgres.
 *
 * It starts nothing until the tokens come on its input, which is after its pid has been recorded. So nothing runs
 * that could not be found again, and no token is in a file or an argument.
 */
export const SUPERVISOR_SCRIPT = `read -r enrol_token && read -r proxy_credential || exit
exec </dev/null
BOBBIN_PROXY_CREDENTIAL=$proxy_credential BOBBIN_PROXY_API=$PROXY_API \\
  BOBBIN_PROXY_LISTEN=unix:/proc/self/cwd/proxy.sock \\
  setpriv --pdeathsig KILL sh -c '${KEEP_PROXY_SCRIPT}' bobbin-proxy >>proxy.log 2>&1 &
unset PROXY_API PROXY_NODE PROXY_PROGRAM PROXY_ACCOUNT
mkfifo output || kill -KILL 0
{ rm output; ${KEEP_LOG_SCRIPT}; } <output &
(echo 500 >/proc/self/oom_score_adj; BOBBIN_ENROL_TOKEN=$enrol_token exec "$@") 3<bwrap-args >output 2>&1
exit_code=$?
wait $!
echo $exit_code >exit-code
echo >../../exited
kill -KILL 0`;
