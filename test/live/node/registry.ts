// The part of an image registry that a pull needs. It builds an image when it is first asked for.
import { once } from 'node:events';
import { createReadStream, readFileSync, statSync } from 'node:fs';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { Servers } from '../support/servers';
import { repositoryOf, stockImage } from './images';
import { HOST } from './lab';
import { ImageBuilder } from './layers';

/** Serves the stock images and those that `imagesFile` describes at the time, and returns its URL. */
export async function startRegistry(servers: Servers, imagesFile: string): Promise<string> {
  const builder = new ImageBuilder(servers);

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<unknown> {
    const { pathname, searchParams } = new URL(request.url!, 'http://registry');
    const [, name, kind, reference = ''] = /^\/v2\/(.+)\/(manifests|blobs)\/([^/]+)$/.exec(pathname) ?? [];
    let digest = reference;
    if (!/^sha256:\w+$/.test(reference)) {
      // containerd names the registry that the image's name stands for.
      const repository = repositoryOf(`${searchParams.get('ns')}/${name}`);
      const image = stockImage(repository) ?? JSON.parse(readFileSync(imagesFile, 'utf8'))[repository];
      if (!image) return response.writeHead(404).end();
      ({ digest } = await builder.build(image));
    }
    const file = builder.fileOf(digest);
    response.writeHead(200, {
      'content-type': kind === 'manifests' ? 'application/vnd.oci.image.manifest.v1+json' : 'application/octet-stream',
      'content-length': statSync(file).size,
      'docker-content-digest': digest,
    });
    return request.method === 'HEAD'
      ? response.end()
      : createReadStream(file, { highWaterMark: 1 << 20 }).pipe(response);
  }

  const port = await servers.freePort();
  const server = createServer((request, response) =>
    // The kubelet shows the status line in the pod's events.
    answer(request, response).catch((error) => response.writeHead(500, String(error).replace(/[^ -~]+/g, ' ')).end()),
  );
  await once(server.listen(port, HOST), 'listening');
  return `http://${HOST}:${port}`;
}
