let isWatching = false;

/**
 * Where an error of this type ends the program, prints its message alone. Node would add the library's source line,
 * the stack and every field. A program with a handler of its own is left alone, and so is any other error.
 */
export function printBrieflyIfUncaught(type: abstract new (...args: never[]) => Error): void {
  if (isWatching) return;
  isWatching = true;
  process.on('uncaughtExceptionMonitor', (error) => {
    const isHandled = process.listenerCount('uncaughtException') > 0 || process.hasUncaughtExceptionCaptureCallback();
    if (!(error instanceof type) || isHandled || process.env.GRANTLINE_TRACE) return;
    process.stderr.write(`${error.message}\n`);
    process.exit(1);
  });
}

/** Node's usual ten frames end inside the checks of a nested prop. */
export function captureWholeStack(error: Error): void {
  const usual = Error.stackTraceLimit;
  Error.stackTraceLimit = Infinity;
  Error.captureStackTrace(error, error.constructor);
  Error.stackTraceLimit = usual;
}
