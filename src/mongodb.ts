export { withMongoDb } from "./io/databases/mongodb/database.js";
export { mongoDbReader, type MongoDbReaderOptions } from "./io/databases/mongodb/mongodb-reader.js";
export { mongoDbWriter, type MongoDbWriterOptions } from "./io/databases/mongodb/mongodb-writer.js";
