export type { Access } from './reach';
export { AccessRule, type AccessRuleProps } from './rule';
