// How cdktf spells a token. It exports no test that is cheap enough to run on every string of a large stack.

/** Matches each `${` that is not the start of one of cdktf's tokens. */
export const EXPRESSION_STARTS = /\$(?=\{(?!TfToken\[))/g;

/** Matches each of cdktf's string tokens. */
export const TOKENS = /\$\{TfToken\[[^\]]+\]\}/g;

export const UNKNOWN = '(known after deploy)';

/** For output that people read: a token's number depends on the program's order, and its value is not known yet. */
export function maskTokens(input: string): string {
  return input.replace(TOKENS, UNKNOWN);
}

/** cdktf encodes a number as a double near -8.1e+298, and a list of numbers as one near -1.9e+289. */
export function mayHoldToken(text: string): boolean {
  return /TfToken\[|e\+2(?:98|89)/.test(text);
}
