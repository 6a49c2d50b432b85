import { validate } from "../machines/schemas/validate.js";
import { Client } from "./client/client.js";
import { closeWith, findAndLink } from "./link.js";
import { type ConnectOptions, connectSchema } from "./options.js";

/** Connects to a namespace as a client only. A supervisor need not be running yet. */
export async function connect(options: ConnectOptions = {}): Promise<Client> {
  validate(connectSchema, options, "invalid-option");
  const link = await findAndLink(options);
  const client = new Client(link.environment, options, link.close);
  return options.connection ? closeWith(link, client) : client;
}
