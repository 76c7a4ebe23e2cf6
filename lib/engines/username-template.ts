/**
 * Names users `v_<role>_<random>` within `limit`. Vault's default pastes in the login's display name,
 * which its owner chooses, and cuts the random part off a long name.
 */
export function usernameTemplate(limit: number, random: number = 20): string {
  const role = limit - random - 'v__'.length;
  return `{{ printf "v_%s_%s" (.RoleName | truncate ${role}) (random ${random} | lowercase) }}`;
}
