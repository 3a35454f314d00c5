// A first passkey for someone who has only their mail password, if the site allows that.
import { handler } from "./action.js";
import { createPasskey } from "./passkeys.js";
import { ask } from "./server.js";
import { openSession } from "./session.js";
import { byId, show, tell } from "./view.js";

const form = byId("join-form");

form.onsubmit = handler(async () => {
  const { login, password, label: name } = Object.fromEntries(new FormData(form));
  const offer = await ask("join/begin", { login, password, name });
  await createPasskey(offer, (made) => ask("join/finish", { ...made, name }));
  show("welcome");
  tell("Your passkey is ready.");
  await openSession();
});

byId("join").addEventListener("leave", () => form.reset());
byId("join-start").onclick = handler(() => show("join"));
byId("join-back").onclick = handler(() => show("welcome"));

// Without an answer the offer stays hidden. The page's other requests report the trouble.
ask("join").then(({ enrol_by_password: isOffered }) => {
  byId("join-offer").hidden = !isOffered;
}, () => {});
