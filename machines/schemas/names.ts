import { z } from "zod";
import { expecting } from "./validate.js";

/** A name that is safe as one token of a subject, and as part of a stream's name. */
export const subjectNameSchema = z
  .string(expecting("1 to 64 letters, digits, _ or -, starting with a letter or digit"))
  .regex(/^[A-Za-z0-9][\w-]{0,63}$/);
