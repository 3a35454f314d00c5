// The steps from a first passkey to an account without a password.
import { handler, openForm } from "./action.js";
import { account, change, onAccount, read, setAccount } from "./session.js";
import { byId, closeDialog, currentDialog, tell } from "./view.js";

const POLL_MS = 4000;
const LATELY_SECONDS = 14 * 24 * 3600;

const quoted = (entries) => entries.map(({ name }) => `“${name}”`).join(", ");
const unused = ({ tokens }) => tokens.filter((token) => !token.last_used);

function draw() {
  const focused = byId("steps").contains(document.activeElement) && document.activeElement;
  const waiting = unused(account);
  const steps = {
    "step-device": account.tokens.length > 0,
    "step-login": account.tokens.length > 0 && waiting.length === 0,
    "step-passkey": account.passkeys.length > 1,
    "step-password": account.passwords_off,
  };
  for (const [id, isDone] of Object.entries(steps)) {
    byId(id).classList.toggle("done", isDone);
    byId(id).querySelector(".state").textContent = isDone ? "Done" : "To do";
  }
  byId("waiting").textContent = waiting.length > 0 ? `Waiting for ${quoted(waiting)}.` : "";
  const isComplete = Object.values(steps).every(Boolean);
  byId("steps").hidden = isComplete;
  byId("steps-done").hidden = !isComplete;
  // Keeps the keyboard's place when its button goes.
  if (focused && !focused.offsetParent) byId("checklist-title").focus({ preventScroll: true });
}

// While a device has yet to log in. An answer that an action may have outdated is dropped.
async function watchDevices() {
  if (!account || document.hidden || unused(account).length === 0) return;
  const before = account;
  const count = before.tokens.length;
  const latest = await read("account");
  if (account !== before || before.tokens.length !== count || currentDialog() ||
    document.body.classList.contains("busy")) return;
  const arrived = unused(before)
    .filter(({ id }) => latest.tokens.some((token) => token.id === id && token.last_used));
  if (arrived.length === 0) return;
  setAccount(latest);
  tell(`${quoted(arrived)} ${arrived.length === 1 ? "has" : "have"} logged in.`);
}

// A failure is not worth a message: the next try may succeed, and any action would report it.
function poll() {
  setTimeout(() => watchDevices().catch(() => {}).finally(poll), POLL_MS);
}

function risks(latest, passwordUsed) {
  const waiting = unused(latest);
  const isLately = Date.now() / 1000 - passwordUsed < LATELY_SECONDS;
  const when = isLately && new Date(passwordUsed * 1000)
    .toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  return [
    waiting.length === latest.tokens.length ?
      "No device has logged in with a password of its own yet, so your mail apps may stop working." :
      waiting.length > 0 && `Not logged in yet: ${quoted(waiting)}.`,
    isLately && `Your password was last used around ${when}. An app may still depend on it.`,
  ].filter(Boolean).join(" ");
}

async function confirmPasswordsOff() {
  const { last_password_login: passwordUsed } = await read("password-use");
  setAccount(await read("account"));
  if (account.passwords_off) return;
  const warning = risks(account, passwordUsed);
  byId("off-risks").textContent = warning;
  byId("off-risks").hidden = byId("off-anyway").hidden = !warning;
  Object.assign(byId("off-understood"), { required: Boolean(warning), checked: false });
  openForm(byId("password-off"), async () => {
    const latest = await change("passwords-off", {}, (it) => it.passwords_off);
    closeDialog();
    setAccount(latest);
    tell("Your password is turned off.");
  });
}

onAccount(() => {
  if (account) draw();
});
byId("step-add-device").onclick = () => byId("add-device").click();
byId("step-add-passkey").onclick = () => byId("add-passkey").click();
byId("step-turn-off").onclick = handler(confirmPasswordsOff);
poll();
