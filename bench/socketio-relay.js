// A room relay with no storage and no authentication: an upper bound for servers on Socket.IO.
import { createServer } from "node:http";
import { Server } from "socket.io";

const web = createServer((request, response) => {
  const parts = [];
  request.on("data", (part) => parts.push(part));
  request.on("end", () => {
    io.to(request.url.slice(1)).emit("m", JSON.parse(Buffer.concat(parts)));
    response.writeHead(201, { "content-length": 2 }).end("{}");
  });
});
web.keepAliveTimeout = 60000;
const io = new Server(web, { transports: ["websocket"] });
io.on("connection", (socket) => socket.join(socket.handshake.auth.room));
web.listen(Number(process.argv[2]), "127.0.0.1");
