export type { LdapLogin } from '../vault/auth/ldap';
export type { OidcLogin } from '../vault/auth/oidc-login';
export { Directory, type DirectoryMemberProps, type DirectoryProps, type ExchangeOptions } from './directory';
export type { Entry } from './entry';
export { Group, type GroupProps } from './group';
export { Person, type PersonProps } from './person';
export { Project, type ProjectMember, type ProjectProps } from './project';
