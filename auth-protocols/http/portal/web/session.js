// The account that the page shows. Tabs share one cookie, so each request names that account and
// each change its state too, and the server refuses if either is no longer so.
import { advise, ask } from "./server.js";
import { clearMessages, clearPrivate, closeDialog, currentDialog, show, warn } from "./view.js";

// As the server last described it; undefined while signed out.
export let account;
// When the session ends, by this device's clock.
export let endsAt;

const listeners = [];
let timer;

// The listener draws the account whenever it is loaded, and gets undefined when the session ends.
export function onAccount(listener) {
  listeners.push(listener);
}

export function setAccount(latest) {
  // What a confirmation warned of may no longer be true.
  if (latest?.state !== account?.state && currentDialog()?.matches("[data-confirms]")) closeDialog();
  account = latest;
  endsAt = Date.now() + (latest?.expires_in ?? Infinity) * 1000;
  clearInterval(timer);
  // Not one long timer, which would stand still while the device sleeps.
  if (latest) timer = setInterval(checkExpiry, 1000);
  for (const listener of listeners) listener(latest);
}

// Leaves nothing of the account in the page.
export function endSession() {
  show("welcome");
  setAccount(undefined);
  clearPrivate();
}

export function checkExpiry() {
  // An action under way, such as a passkey prompt, may finish first.
  if (Date.now() < endsAt || !account || document.body.classList.contains("busy")) return;
  endSession();
  clearMessages();
  warn(advise({ name: "expired" }));
}

export const shown = () => ({ account: account?.account, state: account?.state });
export const read = (action, body) => ask(action, { account: account?.account, ...body });

export async function refresh() {
  setAccount(await read("account"));
}

// Whether isDone(account) holds after a failure. False too if the server cannot say.
export async function turnsOutDone(isDone) {
  try {
    await refresh();
    return isDone(account);
  } catch {
    return false;
  }
}

// Gives the reply. If that is lost the account is loaded again, and stands in for the reply if
// isDone(account). Trying again is safe: a change that was made has outdated the state sent.
export async function change(action, body, isDone = () => false) {
  try {
    return await ask(action, { ...shown(), ...body });
  } catch (error) {
    if (error.isUncertain && await turnsOutDone(isDone)) return account;
    if (error.isUncertain) error.consequence = "This may or may not have been done.";
    throw error;
  }
}

// Shows the account of whichever session the browser has, or else the sign-in view.
export async function openSession() {
  try {
    const latest = await ask("account");
    if (account && account.account !== latest.account) endSession();
    show("account");
    setAccount(latest);
  } catch (error) {
    if (error.name !== "expired") throw error;
    endSession();
  }
}
