import { BlockList, isIP } from 'node:net';

function parse(cidr: string): { address: string; bits: number; family: 'ipv4' | 'ipv6' } | undefined {
  const [, address = '', length] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(cidr) ?? [];
  const [family, most] = isIP(address) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  const bits = length === undefined ? most : Number(length);
  return isIP(address) && bits <= most ? { address, bits, family } : undefined;
}

/** Whether each address of `inner` lies in `outer`. A text that is no range includes only itself. */
export function includesRange(outer: string, inner: string): boolean {
  const [wide, narrow] = [parse(outer), parse(inner)];
  if (!wide || !narrow) return outer === inner;
  if (wide.family !== narrow.family || wide.bits > narrow.bits) return false;
  const range = new BlockList();
  range.addSubnet(wide.address, wide.bits, wide.family);
  return range.check(narrow.address, narrow.family);
}
