/** The question could not be answered: a bad argument, an unreadable report, a server that is away. */
export class CommandError extends Error {
  override readonly name = 'CommandError';
}
