/**
 * Takes out the nulls that other languages write for absent fields. The values have not been checked
 * yet, so each function gives back the very same value if that has no such null, or is malformed.
 */

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** An unknown field keeps its null, so that it is still refused. */
export function withoutNullFields<Value>(value: Value, fields: readonly string[]): Value {
  if (!isObject(value)) return value;
  for (const key in value) {
    if (value[key] !== null || !fields.includes(key)) continue;
    const kept = Object.entries(value).filter(
      ([name, field]) => field !== null || !fields.includes(name),
    );
    return Object.fromEntries(kept) as Value;
  }
  return value;
}

/** For the `locks` of a job or a step. A level with nothing but nulls keeps them: it must not quietly lock nothing. */
export function withoutNullModes<Part>(part: Part): Part {
  if (!isObject(part) || !isObject(part.locks)) return part;
  let { locks } = part;
  for (const level in part.locks) {
    const wanted = part.locks[level];
    const kept = withoutNullFields(wanted, ["shared", "exclusive"]);
    if (kept !== wanted && Object.keys(Object(kept)).length > 0)
      locks = { ...locks, [level]: kept };
  }
  return locks === part.locks ? part : { ...part, locks };
}

/** Changes each entry of the list in one field. */
export function withEach<Value>(
  value: Value,
  field: string,
  change: (entry: unknown) => unknown,
): Value {
  const list = isObject(value) ? value[field] : undefined;
  if (!Array.isArray(list)) return value;
  const changed = list.map(change);
  return changed.every((entry, index) => entry === list[index])
    ? value
    : { ...value, [field]: changed };
}
