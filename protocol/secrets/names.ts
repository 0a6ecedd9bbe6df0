const OWN_CREDENTIAL =
  /^(BOBBIN_.*(KEY|TOKEN|SECRET|CREDENTIAL|PASSWORD)(_.*)?|SLACK_(BOT_TOKEN|APP_TOKEN|SIGNING_SECRET)|DATABASE_URL|PGPASSWORD|OP_(SERVICE_ACCOUNT|CONNECT)_TOKEN)$/i;

const SANDBOX_VARIABLE =
  /^(PATH|HOME|SHELL|USER|TMPDIR|LD_.*|NODE_(OPTIONS|EXTRA_CA_CERTS)|SSL_CERT_(FILE|DIR)|(HTTPS?|ALL|NO)_PROXY|__proto__)$/i;

/** What Bobbin itself runs on. */
export function isOwnCredential(name: string): boolean {
  return OWN_CREDENTIAL.test(name);
}

export function isBobbinSetting(name: string): boolean {
  return /^BOBBIN_/i.test(name);
}

/** Why no secret may have this name, if that is so. */
export function whyReserved(name: string): string | undefined {
  if (isOwnCredential(name)) return `${name} is one of Bobbin's own credentials, which no sandbox or tool may use`;
  if (isBobbinSetting(name)) return "names that start with BOBBIN_ are Bobbin's own settings";
  if (SANDBOX_VARIABLE.test(name)) return `${name} is a variable that the sandbox itself needs`;
  return undefined;
}
