import { z } from "zod";
import { MAX_ID_CHARS, MAX_NAME_CHARS } from "../limits.js";
import { expecting } from "./validate.js";

/** A name that is safe as one token of a subject, and as part of a stream's name. */
export const subjectNameSchema = z
  .string(expecting("1 to 64 letters, digits, _ or -, starting with a letter or digit"))
  .regex(/^[A-Za-z0-9][\w-]{0,63}$/);

/** A short text for people, such as a label. */
export const labelSchema = z.string().max(MAX_NAME_CHARS);

/** Of an operation, a filter or a schedule. */
export const nameSchema = labelSchema.min(1);

/** Of a request or a holder. Its client chooses it. */
export const idSchema = z.string().min(1).max(MAX_ID_CHARS);
