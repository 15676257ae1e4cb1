export { dynamoDbReader } from "./io/databases/dynamodb/dynamodb-reader.js";
export { dynamoDbWriter } from "./io/databases/dynamodb/dynamodb-writer.js";
