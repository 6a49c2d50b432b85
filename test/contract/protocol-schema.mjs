/** The protocol as JSON Schema: requests from the schemas that check them, all else from its types. */

import { createGenerator } from "ts-json-schema-generator";
import { z } from "zod";
import { jobSchema } from "../../dist/machines/schemas/job.js";
import { readEventsSchema, requestSchemas } from "../../dist/machines/schemas/requests.js";
import { heartbeatSchema, leaveSchema, reportsSchema } from "../../dist/machines/schemas/worker.js";

/** The supervisor takes the nulls out of a job before it holds that against `jobSchema`. */
function withNulls(schema) {
  if (schema instanceof z.ZodOptional) return withNulls(schema.unwrap()).nullish();
  const { shape, element, options, valueType } = schema.def;
  const inner = Object.entries({
    shape:
      shape &&
      Object.fromEntries(Object.entries(shape).map(([key, field]) => [key, withNulls(field)])),
    element: element && withNulls(element),
    options: options?.map(withNulls),
    valueType: valueType && withNulls(valueType),
  }).filter(([, part]) => part);
  return inner.length > 0 ? schema.clone({ ...schema.def, ...Object.fromEntries(inner) }) : schema;
}

const REQUESTS = {
  ...requestSchemas,
  submit: requestSchemas.submit.extend({ jobs: z.array(withNulls(jobSchema)) }),
  "events.read": readEventsSchema,
  "worker.heartbeat": heartbeatSchema,
  "worker.report": reportsSchema,
  "worker.leave": leaveSchema,
};

/** The results that `Answers` does not list, by their types. */
const RESULTS = {
  "events.read": "EventPage",
  ping: "SupervisorSnapshot",
  "worker.heartbeat": "WorkerRenewal",
  "worker.report": "ReportsAnswer",
};

const MESSAGES = ["Refusal", "StoredEvent", "Orders"];

export function protocolSchema() {
  const generator = createGenerator({
    path: "dist/machines/{errors,schemas/answers,schemas/worker,state/short-events}.d.ts",
    skipTypeCheck: true,
    additionalProperties: true,
  });
  const types = ["Answers", ...Object.values(RESULTS), ...MESSAGES].map(
    (type) => generator.createSchema(type).definitions,
  );
  const { Answers, ...definitions } = Object.assign({}, ...types);
  for (const [method, schema] of Object.entries(REQUESTS)) {
    const { $schema, ...request } = z.toJSONSchema(schema, {
      target: "draft-7",
      io: "input",
      unrepresentable: "any",
    });
    definitions[`request:${method}`] = request;
  }
  for (const [method, result] of Object.entries(Answers.properties))
    definitions[`result:${method}`] = result;
  for (const [method, type] of Object.entries(RESULTS))
    definitions[`result:${method}`] = { $ref: `#/definitions/${type}` };
  // One line for each, so that a change shows as that definition.
  const lines = Object.keys(definitions)
    .sort()
    .map((name) => `"${name}": ${JSON.stringify(definitions[name])}`);
  return `{"$schema": "http://json-schema.org/draft-07/schema#", "definitions": {\n${lines.join(",\n")}\n}}\n`;
}
