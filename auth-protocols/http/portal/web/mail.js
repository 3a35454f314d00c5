// The site's mail servers, beside a new device's password.
import { account } from "./session.js";
import { byId } from "./view.js";

const PROTOCOLS = ["imap", "smtp"];

export function showMailSettings({ services }) {
  const isForMail = services.length === 0 || services.some((it) => PROTOCOLS.includes(it));
  byId("mail-settings").hidden = !account.mail || !isForMail;
  if (!account.mail) return;
  for (const protocol of PROTOCOLS) {
    const { host, port, starttls } = account.mail[protocol];
    byId(`${protocol}-host`).textContent = host;
    byId(`${protocol}-port`).textContent =
      `Port ${port}, security ${starttls ? "STARTTLS" : "SSL/TLS"}`;
  }
}
