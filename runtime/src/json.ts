export type JsonObject = Record<string, unknown>;

/** The object in `text`, if it holds one. The parser's own error is dropped, because it quotes the text. */
export function parseObject(text: string): JsonObject | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === 'object' && value !== null && !Array.isArray(value) ? (value as JsonObject) : undefined;
  } catch {
    return undefined;
  }
}

/** The header (0) or the claims (1) of a JWT, unverified. */
export function jwtPart(token: string, index: 0 | 1): JsonObject | undefined {
  return parseObject(Buffer.from(token.split('.')[index] ?? '', 'base64url').toString());
}

/** Three parts in base64url. */
export const JWT_FORM = /^[\w-]+\.[\w-]+\.[\w-]+$/;
