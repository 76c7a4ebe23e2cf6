/** The question could not be answered: a bad argument, an unreadable report, an unavailable server. */
export class CommandError extends Error {
  override readonly name = 'CommandError';
}
