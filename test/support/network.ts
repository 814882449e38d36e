import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import tls from 'node:tls';
import selfsigned from 'selfsigned';
import { onTestFinished } from 'vitest';
import { scratchFile } from './processes.js';

/** Serves on loopback until the test ends, and returns the port. */
export async function listen(server) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => undefined)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return server.address().port;
}

function splice(socket, port) {
  const upstream = net.connect(port, '127.0.0.1');
  socket.on('error', () => undefined).on('close', () => upstream.destroy());
  upstream.on('error', () => undefined).on('close', () => socket.destroy());
  socket.pipe(upstream).pipe(socket);
}

export const portOf = (url) => Number(new URL(url).port);

/** Puts TLS from a private authority in front of a local URL. */
export async function behindTls(url, authority = 'Test authority') {
  const altNames = [{ type: 7, ip: '127.0.0.1' }];
  const { cert, private: key } = await selfsigned.generate(
    [{ name: 'commonName', value: authority }],
    {
      keyType: 'ec',
      algorithm: 'sha256',
      extensions: [
        { name: 'basicConstraints', cA: true },
        { name: 'subjectAltName', altNames },
      ],
    },
  );
  const port = await listen(
    tls.createServer({ cert, key }, (socket) => splice(socket, portOf(url))),
  );
  return { url: `https://127.0.0.1:${port}/api/`, port, caFile: scratchFile(cert, 'ca.pem') };
}

/** `tunnels` lists the ports that the proxy was asked for. It only ever connects to loopback. */
export async function httpProxy() {
  const tunnels = [];
  const logins = new Set();
  const note = (port, request) => {
    tunnels.push(port);
    logins.add(request.headers['proxy-authorization']);
  };
  const server = http.createServer((request, response) => {
    const { port, pathname, search } = new URL(request.url);
    note(Number(port), request);
    const options = {
      host: '127.0.0.1',
      port,
      path: pathname + search,
      method: request.method,
      headers: request.headers,
    };
    const upstream = http.request(options, (reply) =>
      reply.pipe(response.writeHead(reply.statusCode, reply.headers)),
    );
    request.pipe(upstream.on('error', () => response.destroy()));
  });
  server.on('connect', (request, socket) => {
    const port = Number(request.url.split(':').at(-1));
    note(port, request);
    socket.write('HTTP/1.1 200 Connected\r\n\r\n');
    splice(socket, port);
  });
  return { url: `http://127.0.0.1:${await listen(server)}`, tunnels, logins };
}

/** Takes any login that is offered. Whatever name it is asked for, it connects to loopback. */
export async function socksProxy() {
  const [tunnels, names, logins] = [[], [], []];
  const [WITH_PASSWORD, BY_NAME] = [2, 3];
  const server = net.createServer((socket) => {
    function connect(request) {
      const port = request.readUInt16BE(request.length - 2);
      tunnels.push(port);
      if (request[3] === BY_NAME) names.push(request.subarray(5, -2).toString());
      socket.write(Buffer.from([5, 0, 0, 1, 127, 0, 0, 1, 0, 0]));
      splice(socket, port);
    }
    function logIn(login) {
      const nameEnd = 2 + login[1];
      logins.push(`${login.subarray(2, nameEnd)}:${login.subarray(nameEnd + 1)}`);
      socket.once('data', connect).write(Buffer.from([1, 0]));
    }
    socket.once('data', (greeting) => {
      const hasLogin = greeting.subarray(2).includes(WITH_PASSWORD);
      socket.once('data', hasLogin ? logIn : connect);
      socket.write(Buffer.from([5, hasLogin ? WITH_PASSWORD : 0]));
    });
  });
  return { url: `socks5h://127.0.0.1:${await listen(server)}`, tunnels, names, logins };
}
