/** `pulse-thread.ts` with all that it imports, as the text of one script. `bundle.mjs` writes it. */
export declare const script: string;
