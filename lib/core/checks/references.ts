// Terraform references, which cdktf hands out as tokens: disguised as a string, a number or a list, or as an object.
import { Token, Tokenization } from 'cdktf';

/** How JavaScript prints the numbers that cdktf uses as tokens. */
const PRINTED_NUMBER = /-8\.\d{1,16}e\+298/g;

function referenceFor(printed: string): string {
  try {
    const reference = Tokenization.reverseNumber(Number(printed));
    return reference ? Token.asString(reference) : printed;
  } catch {
    // It only looks like a token.
    return printed;
  }
}

/** Makes a string token of each number token that was put into text, as by `${port}`. cdktf would deploy its digits. */
export function withLiveNumbers(text: string): string {
  return text.includes('e+298') ? text.replace(PRINTED_NUMBER, referenceFor) : text;
}

/** Whether it is a reference of any type, or a text that holds one. */
export function isReference(value: unknown): boolean {
  if (typeof value !== 'string') return Token.isUnresolved(value);
  return Token.isUnresolved(withLiveNumbers(value)) || holdsListReference(value);
}

/** What `list[0]` or `list.join()` gives for a list reference. Nothing can resolve it. */
export function holdsListReference(text: string): boolean {
  return text.includes('#{') && Token.isUnresolved([text]);
}

/** A reference without a type, such as `variable.value`. */
export function isUntypedReference(value: unknown): boolean {
  return Tokenization.isResolvable(value);
}

/** A reference to one value as a string token. Terraform converts a number. Anything else is returned as it is. */
export function asTextReference(value: unknown): unknown {
  if (typeof value === 'string') return withLiveNumbers(value);
  if (typeof value === 'number') return Token.isUnresolved(value) ? withLiveNumbers(String(value)) : value;
  return isUntypedReference(value) ? Token.asString(value) : value;
}

/** A reference to one value as a number token. Anything else is returned as it is. */
export function asNumberReference(value: unknown): unknown {
  const reference = typeof value === 'string' ? withLiveNumbers(value) : value;
  if (typeof reference === 'string')
    return Token.isUnresolved(reference) ? Token.asNumber(Token.asAny(reference)) : value;
  return isUntypedReference(value) ? Token.asNumber(value) : value;
}

/** A reference to a whole list of texts. */
export function isListReference(value: unknown): boolean {
  return Array.isArray(value) && typeof value[0] === 'string' && Token.isUnresolved(value);
}

/** An untyped reference as a list token. Anything else is returned as it is. */
export function asListReference(value: unknown): unknown {
  return isUntypedReference(value) ? Token.asList(value) : value;
}

/** A string token that stands in for the items of a list reference while they are checked. */
export function anyItemOf(list: unknown): string {
  return Token.asString(Token.asAny(list));
}
