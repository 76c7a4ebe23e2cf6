// The parsers of the file formats, each in its own language.
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Servers } from '../support/servers';
import { aptPackages, pipPackages } from '../support/tools';

export function install(): void {
  if (spawnSync('javac', ['-version']).status !== 0) aptPackages('default-jdk-headless');
  pipPackages('python-dotenv==1.2.4');
}

const PRINT_ENVIRONMENT = 'console.log(JSON.stringify(process.env))';

const READ_PROPERTIES = `
import java.io.*;
import java.util.*;
public class ReadProperties {
  public static void main(String[] args) throws IOException {
    var properties = new Properties();
    properties.load(new InputStreamReader(new FileInputStream(args[0]), args[1]));
    for (var key : properties.stringPropertyNames())
      System.out.println(key + " " + Base64.getEncoder().encodeToString(properties.getProperty(key).getBytes("UTF-8")));
  }
}`;

/** Lines of `<key> <base64>`, which is how the suite's Java programs print text. */
export function decodeLines(lines: readonly string[]): Record<string, string> {
  const pairs = lines.map((line) => line.split(' '));
  return Object.fromEntries(pairs.map(([key, value = '']) => [key, Buffer.from(value, 'base64').toString()]));
}

export function readers(servers: Servers) {
  const json = async (command: string, ...args: string[]) => JSON.parse(await servers.run(command, args));
  const python = (code: string, ...args: string[]) => json('python', '-c', `import json, sys\n${code}`, ...args);
  return {
    sourced: (shell: string, file: string) =>
      json(shell, '-c', '. "$0" && exec "$1" -e "$2"', file, process.execPath, PRINT_ENVIRONMENT),
    nodeEnvFile: (file: string) => json(process.execPath, `--env-file=${file}`, '-e', PRINT_ENVIRONMENT),
    pythonDotenv: (file: string) => python('import dotenv\nprint(json.dumps(dotenv.dotenv_values(sys.argv[1])))', file),
    /** The user, password and host of each. */
    pythonUrls: (urls: string[]) =>
      python(
        'from urllib.parse import urlsplit, unquote\n' +
          'print(json.dumps([[unquote(u.username), unquote(u.password), u.hostname] for u in map(urlsplit, sys.argv[1:])]))',
        ...urls,
      ),
    async javaProperties(file: string, charset: string) {
      const source = join(servers.folder('java'), 'ReadProperties.java');
      writeFileSync(source, READ_PROPERTIES);
      return decodeLines((await servers.run('java', [source, file, charset])).trimEnd().split('\n'));
    },
  };
}
