export { Deployer, type DeployerProps, type DeployerRule } from './deployer';
export type { DeployerLogin, JwtDeployerLogin } from './deployer-login';
export { type FileTls, VaultHosts, type VaultHostsProps } from './hosts';
export type { Seal } from './seal';
export { VaultServer } from './server';
export type { CertManagerTls, SecretTls, VaultServerProps, VaultServerTls } from './server-props';
export type { NoTls } from './settings';
