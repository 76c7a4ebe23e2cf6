#!/usr/bin/env node
import { grantline } from './cli';

// A reader such as `head` may leave early, which changes no answer.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

void grantline(process.argv.slice(2)).then((code) => (process.exitCode = code));
