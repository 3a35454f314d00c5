// Requests to the daemon, and what to tell a person when something fails.

const TIMEOUT_MS = 15_000;

// By the fault's code or the exception's name, or for one action alone by "ACTION CODE".
const ADVICE = {
  "expired": "Your session has ended. Sign in again.",
  "wrong-account": "Another tab has signed in to a different account. " +
    "Nothing was done to that one.",
  "conflict": "Your account has changed since this page showed it, so this was not done. " +
    "Check the lists, then try again.",
  "not-found": "That is no longer in your account.",
  "unknown-exchange": "That took too long. Try again.",
  "unknown-passkey": "That passkey is not known here; it may have been removed. " +
    "Try another, or ask your administrator for an invitation.",
  "cloned-passkey": "That passkey seems to have been copied. Tell your administrator.",
  "user-not-verified": "The passkey must check that it is you. " +
    "Set up a PIN or screen lock for it, then try again.",
  "account-disabled": "This account is disabled. Ask your administrator.",
  "join/begin login-refused": "Check your user name and password. If you have had a passkey " +
    "before, use it or ask for an invitation.",
  "join/finish login-refused": "Your account has changed meanwhile. Sign in with your passkey, " +
    "or ask your administrator for an invitation.",
  "enrol/finish conflict": "That passkey is enrolled already. Use another device or security key.",
  "enrol/begin too-large": "Your account has as many passkeys as it may. " +
    "Remove one first, or ask your administrator to.",
  "create-token too-large": "Your account has as many devices as it may. Remove one first.",
  "device-link/create too-large": "Your account has as many devices as it may. Remove one first.",
  "device-link/redeem too-large": "Your account has as many devices as it may. " +
    "Remove one, then make a new link.",
  "key/begin too-large": "Your account has as many keys as it may. Remove one first.",
  "key/finish conflict": "That key is in use already: your administrator has listed it, " +
    "or it belongs to another account.",
  "key/finish wrong-realm": "What you pasted was printed by a different command.",
  "key/finish stale-token": "What you pasted was too old, or the computer’s clock is wrong.",
  "key/finish not-yet-valid": "The clock of the computer that has the key is wrong.",
  "key/finish not-a-token": "What you pasted was not the command’s whole output.",
  "key/finish bad-signature": "What you pasted was cut short, or not signed by the DID’s key.",
  "not-permitted": "Your account is not on the help desk.",
  "protected-account": "Only an administrator can change a help-desk account, or one with a " +
    "similar name.",
  "touch-required": "Your account is on the help desk, so this needs a recent sign-in. " +
    "Sign out, sign in, then try again.",
  "helpdesk conflict": "This account has changed since the page showed it, so this was not done. " +
    "Check it, then try again.",
  "helpdesk wrong-realm": "Only an administrator can invite an account in that domain.",
  "helpdesk no-account": "The site does not have that account, or has locked it.",
  "rate-limited": "There have been too many requests. Wait a minute, then try again.",
  "unreachable": "The server did not answer. Check your connection, then try again.",
  "unavailable": "The service is unavailable just now. Try again in a few minutes.",
  "HTTP 431": "Your browser sent too many cookies. Delete this domain’s cookies, then try again.",
  // Browsers give one error for all of these, so that a site cannot learn what the user has.
  "create NotAllowedError": "No passkey was made. Either the prompt was cancelled or timed out, " +
    "or this device or security key is unsuitable: it must be able to store a passkey, and have " +
    "a PIN or screen lock. Try again, or use another.",
  "NotAllowedError": "No passkey was used. Either the prompt was cancelled or timed out, or this " +
    "device or security key has no passkey for this site. Try again, or use another.",
  "InvalidStateError": "This device already holds a passkey for your account. " +
    "To add one more, use another device or security key.",
  "ConstraintError": "This device cannot keep a passkey. " +
    "Set up its PIN or screen lock, or use another.",
  "NotSupportedError": "This device or security key is unsuitable for this site. Use another.",
  "SecurityError": "The browser does not allow passkeys at this address. Tell your administrator.",
};

// Its name is the code. Whoever catches it may add a `consequence`, which is told first.
export class Refusal extends Error {
  constructor({ action, code, detail, url }) {
    super(detail);
    Object.assign(this, { action, name: code, url });
  }

  // Whether the action may have been carried out all the same.
  get isUncertain() {
    return this.name === "unreachable" || this.name === "unavailable";
  }
}

function adviceFor({ action, name, message }) {
  const advice = ADVICE[`${action} ${name}`] ?? ADVICE[name];
  if (advice) return advice;
  if (name === "malformed" || name === "too-large") return `That was not accepted: ${message}.`;
  return `That did not work (${name}). Try again, or tell your administrator.`;
}

export const advise = (error) => [error.consequence, adviceFor(error)].filter(Boolean).join(" ");

async function post(action, body) {
  const limit = new AbortController();
  const timer = setTimeout(() => limit.abort(), TIMEOUT_MS);
  try {
    const reply = await fetch(`api/${action}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(body),
      signal: limit.signal,
    });
    return { status: reply.status, text: await reply.text() };
  } catch {
    throw new Refusal({ action, code: "unreachable" });
  } finally {
    clearTimeout(timer);
  }
}

// A proxy's own answers are not JSON.
function parse(text) {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

// For what needs no session. A signed-in view uses read() and change() of session.js.
export async function ask(action, body = {}) {
  const { status, text } = await post(action, body);
  const answer = parse(text);
  if (status === 200 && answer) return answer;
  if (status === 200 || status >= 500) throw new Refusal({ action, code: "unavailable" });
  throw new Refusal({ code: `HTTP ${status}`, ...answer, action });
}
