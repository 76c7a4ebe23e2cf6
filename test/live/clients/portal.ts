// An application that serves many people. It answers with the AWS credentials that it got for the caller.
import { createServer } from 'node:http';
import { bearerToken, tokenExchange, TokenRefusedError, VaultError } from 'grantline-runtime';

const exchange = tokenExchange();

createServer((request, response) => {
  const capacity = Object.fromEntries(new URL(request.url!, 'http://portal').searchParams);
  exchange.awsCredentials(bearerToken(request) ?? '', capacity).then(
    (credentials) => response.end(JSON.stringify(credentials)),
    (error) => {
      const status = error instanceof TokenRefusedError ? 401 : error instanceof VaultError ? error.status : 500;
      response.writeHead(status).end(String(error));
    },
  );
}).listen(process.env.PORT);
