export { withMongoDb } from "./io/databases/mongodb/database.js";
export { mongoDbReader } from "./io/databases/mongodb/mongodb-reader.js";
export { mongoDbWriter } from "./io/databases/mongodb/mongodb-writer.js";
