// The help desk's two views: the site's accounts, and one of them with what can be done for it.
import { usage } from "./account.js";
import { handler, openForm } from "./action.js";
import { signIn } from "./passkeys.js";
import { account, onAccount, read, refresh } from "./session.js";
import { byId, closeDialog, copyOf, fillList, show, tell } from "./view.js";

const STATES = { gone: "Left the site", disabled: "Disabled", locked: "Locked", enabled: "Enabled" };

const number = (n) => n.toLocaleString();
const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
const time = (seconds) => new Date(seconds * 1000)
  .toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });

// The list's query, the cursor of each page up to the one on screen, and that of the next.
let query;
let cursors;
let next;
// The account on screen, as the server last described it.
let person;

// When the server wants a touch of the passkey, signing in again gives it one.
async function askDesk(action, body) {
  const send = () => read("helpdesk", { action, ...body });
  try {
    return await send();
  } catch (error) {
    if (error.name !== "touch-required") throw error;
  }
  await signIn();
  await refresh();
  return send();
}

function item({ name, facts, verb, key, task }) {
  const row = copyOf("desk-entry");
  const button = row.querySelector("button");
  row.querySelector("strong").textContent = name;
  row.querySelector("p").append(...facts.filter(Boolean).map((fact) => element("span", fact)));
  Object.assign(button, { textContent: verb, hidden: !task, onclick: handler(task) });
  button.setAttribute("aria-label", `${verb} ${name}`);
  button.dataset.key = key;
  return row;
}

function drawProgress({ accounts, not_enrolled: waiting, passwords, using_password: using, as_of }) {
  Object.assign(byId("desk-bar"), { max: Math.max(accounts, 1), value: accounts - waiting });
  byId("desk-enrolled").textContent =
    `${number(accounts - waiting)} of ${count(accounts, "account")} enrolled`;
  byId("desk-summary").replaceChildren(...[
    `Password works: ${number(passwords)}`, `Used it in the last 30 days: ${number(using)}`,
    `Counted ${time(as_of)}`].map((fact) => element("span", fact)));
}

async function loadList(wanted, pages) {
  const page = await askDesk("list", { ...wanted, cursor: pages.at(-1) });
  [query, cursors, next] = [wanted, pages, page.next];
  drawProgress(page.summary);
  byId("desk-found").textContent = `${count(page.summary.matching, "account")} found` +
    (next || pages.length > 0 ? `, page ${pages.length + 1}` : "");
  byId("desk-previous").hidden = pages.length === 0;
  byId("desk-next").hidden = !next;
  fillList(byId("desk-list"), page.accounts.map((row) => item({
    name: row.account,
    facts: [row.state !== "enabled" && STATES[row.state], count(row.passkeys, "passkey"),
      count(row.devices, "device"), row.dids > 0 && count(row.dids, "key"),
      row.invited_until && "Invited", row.passwords ? "Password works" : "No password"],
    verb: "Open",
    key: row.account,
    async task() {
      await loadPerson(row.account);
      show("desk-person");
    },
  })));
}

async function turnPage(pages) {
  await loadList(query, pages);
  byId("desk-list").focus({ preventScroll: true });
  byId("desk-found").scrollIntoView();
}

function showLink(url = "") {
  byId("desk-link").textContent = url;
  byId("desk-invitation").hidden = !url;
}

const isOff = () => person.disabled || person.state === "disabled";

function drawEntries(id, entries) {
  byId(id).parentElement.hidden = entries.length === 0;
  fillList(byId(id), entries.map((entry) => item({
    name: entry.name ?? entry.did,
    facts: usage(entry),
    verb: "Remove",
    key: entry.id,
    task: person.protected ? undefined : () => remove(entry),
  })));
}

async function loadPerson(target) {
  person = await askDesk("inspect", { target });
  showLink();
  byId("desk-name").textContent = person.account;
  byId("desk-facts").replaceChildren(...[
    STATES[person.state],
    person.passwords_off && "The password is turned off",
    !person.passwords_off && (person.passwords ? "The password works" : "The password is refused"),
    person.last_password_login && `Last login by password ${time(person.last_password_login)}`,
    person.passkeys.length === 0 && "No passkey",
    person.invited_until && `Invited until ${time(person.invited_until)}`,
  ].filter(Boolean).map((fact) => element("li", fact)));
  byId("desk-protected").hidden = !person.protected;
  byId("desk-actions").hidden = person.protected;
  byId("desk-mail").hidden = !person.can_mail;
  byId("desk-switch").textContent = isOff() ? "Enable" : "Disable";
  byId("desk-passwords").textContent = `Turn password ${person.passwords_off ? "on" : "off"}`;
  drawEntries("desk-passkeys", person.passkeys);
  drawEntries("desk-devices", person.tokens);
  drawEntries("desk-keys", person.dids ?? []);
}

// Whatever the outcome, the account is then loaded again: a lost reply may hide a change.
async function change(action, body) {
  const { account: target, digest: state } = person;
  const reload = () => {
    closeDialog();
    return loadPerson(target).then(() => true, () => false);
  };
  try {
    const result = await askDesk(action, { target, state, ...body });
    return { ...result, isShown: await reload() };
  } catch (error) {
    if (error.isUncertain) error.consequence = "This may or may not have been done.";
    if (error.isUncertain || error.name === "conflict") await reload();
    throw error;
  }
}

// done(result) gives the message.
function confirmChange({ verb, what = person.account, button = verb, effect, action, body, done }) {
  byId("desk-confirm-title").textContent = `${verb} ${what}?`;
  byId("desk-effect").textContent = effect;
  byId("desk-confirm-submit").textContent = button;
  openForm(byId("desk-confirm"), async () => {
    const result = await change(action, body);
    tell(done(result) + (result.isShown ? "" : " This page could not be brought up to date."));
  });
}

function remove({ id, did, name = did }) {
  const devices = person.tokens.filter(({ passkey }) => passkey === id);
  confirmChange({
    verb: "Remove", what: `“${name}” from ${person.account}`, action: "revoke", body: { id },
    effect: "It stops working at once." + (devices.length === 0 ? "" :
      ` So do the devices that were added with it: ${devices.map((it) => `“${it.name}”`).join(", ")}.`),
    done: () => `“${name}” is removed.`,
  });
}

const invitationEffect = (first) => [first,
  person.invited_until && "The earlier link stops working.",
  person.passkeys.length > 0 && "Its passkeys go on working: remove any that is lost.",
  isOff() && "The account stays disabled until you enable it."].filter(Boolean).join(" ");

byId("desk-mail").onclick = handler(() => confirmChange({
  verb: "Invite", button: "Mail link", action: "mail-invitation",
  effect: invitationEffect("The link goes to the account’s own mailbox, where any device that " +
    "still works can read it."),
  done: () => "The invitation is queued for mailing.",
}));

byId("desk-invite").onclick = handler(() => confirmChange({
  verb: "Invite", button: "Show link", action: "invite",
  effect: invitationEffect("Whoever opens the link gets the account, so be sure who is asking."),
  done({ url }) {
    showLink(url);
    byId("desk-copy").focus();
    return "The invitation is ready.";
  },
}));

byId("desk-switch").onclick = handler(() => confirmChange(isOff() ? {
  verb: "Enable", button: "Enable account", action: "enable",
  done: () => "The account is enabled.",
  effect: "Its passkeys and devices work again. Find out first why it was disabled.",
} : {
  verb: "Disable", button: "Disable account", action: "disable",
  done: () => "The account is disabled.",
  effect: "New logins are refused, and its invitation ends. Apps that are connected stay so " +
    "until they next log in.",
}));

byId("desk-passwords").onclick = handler(() => confirmChange(person.passwords_off ? {
  verb: "Turn on", what: `the password of ${person.account}`, action: "passwords-on",
  effect: "Whoever knows the password can log in with it again.",
  done: () => "The password is turned on.",
} : {
  verb: "Turn off", what: `the password of ${person.account}`, action: "passwords-off",
  effect: person.tokens.length > 0 ? "Apps that still use it stop working. Devices go on working." :
    "The account has no devices, so its mail apps may all stop working.",
  done: () => "The password is turned off.",
}));

byId("desk-throttle").onclick = handler(() => confirmChange({
  verb: "Clear", what: `the wrong passwords of ${person.account}`, action: "clear-throttle",
  effect: "After too many wrong passwords, logins have to wait. This ends the wait, for anyone " +
    "who is guessing too.",
  done: ({ cleared }) => (cleared > 0 ? "The wrong passwords are cleared." :
    "No wrong passwords were counted for this account."),
}));

byId("desk-copy").onclick = handler(async () => {
  getSelection().selectAllChildren(byId("desk-link"));
  await navigator.clipboard.writeText(byId("desk-link").textContent);
  tell("Copied.");
});

byId("open-desk").onclick = handler(async () => {
  byId("desk-query").reset();
  await loadList({}, []);
  show("desk");
});

byId("desk-query").onsubmit = handler(() => {
  const form = new FormData(byId("desk-query"));
  return loadList({ search: form.get("search"), not_enrolled: form.has("not_enrolled"),
    using_password: form.has("using_password") }, []);
});

byId("desk-next").onclick = handler(() => turnPage([...cursors, next]));
byId("desk-previous").onclick = handler(() => turnPage(cursors.slice(0, -1)));
byId("desk-leave").onclick = handler(() => show("account"));
byId("desk-back").onclick = handler(() => {
  show("desk");
  return loadList(query, cursors);
});
byId("desk-person").addEventListener("leave", () => showLink());

onAccount(() => {
  byId("desk-offer").hidden = !account?.helpdesk;
  if (account?.helpdesk) return;
  person = query = cursors = next = undefined;
  byId("desk-query").reset();
  if (account && !(byId("desk").hidden && byId("desk-person").hidden)) show("account");
});
