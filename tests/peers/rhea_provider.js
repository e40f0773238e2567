// A provider's system on rhea: URL USER PASSWORD DIALECT [CAFILE]. tests/support/peers.py drives it.
// It keeps one connection, and leaves reconnecting to the library.
const fs = require("fs");
const readline = require("readline");
const rhea = require("rhea");

const [url, username, password, dialect, cafile] = process.argv.slice(2);
const { hostname, port } = new URL(url);
const connection = rhea.connect({
  host: hostname,
  port,
  max_frame_size: 1024,
  initial_reconnect_delay: 50,
  max_reconnect_delay: 200,
  ...(username && { username, password }),
  ...(cafile && { transport: "tls", servername: "localhost", ca: [fs.readFileSync(cafile)] }),
});
const say = (answer) => console.log(JSON.stringify(answer));
const text = (body) => (body && body.content ? body.content.toString() : body);

let arrived = [];
let taken = null;
let isWanted = false;
function hand() {
  if (isWanted && arrived.length) {
    [isWanted, taken] = [false, arrived.shift()];
    const { application_properties: about, body } = taken.message;
    say({ id: about.messageID, type: about.messageType, body: text(body) });
  }
}
connection.on("disconnected", () => (arrived = []));
connection.on("connection_error", ({ error }) => console.error(error));

const outbox = connection.open_sender(`${dialect}.endpoint.outbox`);
const inbox = connection.open_receiver({ source: `${dialect}.endpoint.inbox`, autoaccept: false });
inbox.on("message", ({ message, delivery }) => hand(arrived.push({ message, delivery })));
const replies = dialect === "ecp" ? "ecp.endpoint.outbox.reply" : "edx.endpoint.reply";
connection.open_receiver(replies).on("message", ({ message }) => {
  const about = message.application_properties;
  say({ id: about.messageID, correlation: message.correlation_id, body: text(message.body) });
});

const commands = {
  send: ({ body, name }) =>
    outbox.send({
      correlation_id: name,
      application_properties: { receiverCode: "SERVICE-ANY", baMessageID: name },
      body: rhea.message.data_section(Buffer.from(body)),
    }),
  take: () => hand((isWanted = true)),
  confirm: () => (taken.delivery.accept(), say({})),
};
readline
  .createInterface({ input: process.stdin })
  .on("line", (line) => commands[JSON.parse(line).do](JSON.parse(line)))
  .on("close", () => process.exit());
