export type { DeployerRule } from '../vault/deployer-needs';
export type { Product } from './config';
export { Deployer, type DeployerProps } from './deployer';
export type { DeployerLogin, JwtDeployerLogin } from './deployer-login';
export { type FileTls, VaultHosts, type VaultHostsProps } from './hosts';
export type { Seal } from './seal';
export { VaultServer } from './server';
export type { CertManagerTls, SecretTls, VaultServerProps, VaultServerTls } from './server-props';
export type { NoTls, ServerSettings } from './settings';
