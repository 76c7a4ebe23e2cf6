export type { AppRoleLogin, CertificateLogin, MachineLogin } from './login';
export { Machine, type MachineProps } from './machine';
