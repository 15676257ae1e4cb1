export { dynamoDbReader, type DynamoDbReaderOptions } from "./io/databases/dynamodb/dynamodb-reader.js";
export { dynamoDbWriter, type DynamoDbWriterOptions } from "./io/databases/dynamodb/dynamodb-writer.js";
