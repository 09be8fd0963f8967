// A Better Auth application. It runs its own migrations, and then serves.
//
// Usage: node app.js POSTGRES_URL HOST:PORT. The release of Better Auth is the one
// that is installed in the working directory, so that one file serves for several.
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { json } from "node:stream/consumers";

const require = createRequire(`${process.cwd()}/`);
const load = (name) => import(require.resolve(name));
const { betterAuth } = await load("better-auth");
const { getMigrations } = await load("better-auth/db/migration");
const { fromNodeHeaders, toNodeHandler } = await load("better-auth/node");
const { admin, twoFactor } = await load("better-auth/plugins");
const pg = require("pg");

const [database, address] = process.argv.slice(2);
const options = {
  baseURL: `http://${address}`,
  secret: "a secret of some length, for tests only",
  database: new pg.Pool({ connectionString: database }),
  emailAndPassword: { enabled: true },
  plugins: [admin(), twoFactor()],
  telemetry: { enabled: false },
  logger: { level: "error" },
};
await (await getMigrations(options)).runMigrations();
const auth = betterAuth(options);
const context = await auth.$context;
const { internalAdapter } = context;
const handle = toNodeHandler(auth);

const [host, port] = address.split(":");
createServer(async (request, response) => {
  if (request.url === "/me") {
    const session = await auth.api.getSession({ headers: fromNodeHeaders(request.headers) });
    response.writeHead(session ? 200 : 401).end();
  } else if (request.url === "/test/users") {
    // A user with no password, as a magic link leaves behind.
    const { name, email } = await json(request);
    await internalAdapter.createUser({ name, email, emailVerified: true });
    response.end();
  } else if (request.url === "/test/accounts") {
    // A further way to sign in, as a social provider or an import leaves behind.
    const { email, providerId, accountId, password } = await json(request);
    const { user } = await internalAdapter.findUserByEmail(email);
    const hash = password && (await context.password.hash(password));
    await internalAdapter.linkAccount({ userId: user.id, providerId, accountId, password: hash });
    response.end();
  } else {
    await handle(request, response);
  }
}).listen(Number(port), host);
