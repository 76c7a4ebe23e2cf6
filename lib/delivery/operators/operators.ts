import type { SecretsOperator } from '../../extend';
import { externalSecrets } from './external-secrets';
import type { Operator } from './operator';
import { vaultSecretsOperator } from './vault-secrets-operator';

export const OPERATORS: Readonly<Record<SecretsOperator, Operator>> = {
  'vault-secrets-operator': vaultSecretsOperator,
  'external-secrets': externalSecrets,
};
