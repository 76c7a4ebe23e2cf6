// The grammar of github.com/distribution/reference, by which the kubelet reads an image.
import { type Check, correcting, orToken, pasted, satisfying } from './props';

const REGISTRY = /^([a-z0-9]([-a-z0-9.]*[a-z0-9])?|\[[\da-f:]+\])(:\d+)?$/i;
const PATH_PART = /^[a-z0-9]+(([._]|__|-+)[a-z0-9]+)*$/;
const PARTS = /^(?<name>[^@]+?)(:\w[\w.-]{0,127})?(@(sha256:[\da-f]{64}|sha384:[\da-f]{96}|sha512:[\da-f]{128}))?$/;
const LONGEST_PATH = 255;

function isImage(value: unknown): boolean {
  const name = typeof value === 'string' && value.length < 1000 ? PARTS.exec(value)?.groups?.name : undefined;
  const [first = '', ...rest] = name?.split('/') ?? [];
  const path = rest.length > 0 && REGISTRY.test(first) ? rest : [first, ...rest];
  return path.join('/').length <= LONGEST_PATH && path.every((part) => PATH_PART.test(part));
}

/** Without a scheme, and with the name in lower case. A missing tag cannot be guessed. */
function corrected(reference: string): string {
  return reference.replace(/^\w+:\/\//, '').replace(/^[^@]*?(?=(:[^/]*)?$)/, (name) => name.toLowerCase());
}

export const image: Check = orToken(
  pasted(correcting(corrected, satisfying('an image reference such as example/api:1.4.2', isImage))),
);
