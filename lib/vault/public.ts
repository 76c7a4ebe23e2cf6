export { VaultPath, type VaultPathProps } from './raw-path';
export type { IssuerProps, LeaseOptions } from './secrets/credential-engine';
export type { DatabaseAdmin, DatabaseLogin, DatabaseProps, StaticUserProps } from './secrets/database';
export type { Statements } from './secrets/dialect';
export type { EngineProps, FormerEngine } from './secrets/engine';
export type { ExistingMount, ExistingMountProps } from './secrets/existing';
export type { TokenProps } from './token';
