/** The names in a chart's definition as types, so that an implementation must have just those. */

type Items<Value> = Value extends readonly (infer Item)[] ? Item : Value;

/** Whatever stands under one of these keys, at any depth. */
type Under<Tree, Key> = Tree extends readonly (infer Item)[]
  ? Under<Item, Key>
  : Tree extends object
    ? {
        [Name in keyof Tree]: Name extends Key ? Items<Tree[Name]> : Under<Tree[Name], Key>;
      }[keyof Tree]
    : never;

type KeysOf<Union> = Union extends unknown ? keyof Union : never;

export interface NamesIn<Definition> {
  action: Under<Definition, "entry" | "exit" | "actions"> & string;
  guard: Under<Definition, "guard"> & string;
  message: Exclude<KeysOf<Under<Definition, "on">>, `${string}*`> & string;
}
