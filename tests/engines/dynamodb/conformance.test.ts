import { describeWithService } from "../../support/services.js";
import { conformance } from "../conformance/index.js";
import { createDynamoDbPlace } from "./place.js";

// None of these may matter.
const translate = {
  marshallOptions: { convertEmptyValues: true, convertTopLevelContainer: false },
  unmarshallOptions: { wrapNumbers: true, convertWithoutMapWrapper: false },
};

describeWithService("dynamodb", "DynamoDB engine", () =>
  conformance({
    createPlace: () => createDynamoDbPlace({ shards: 3, translate }),
    maxDocumentBytes: 375 * 1024,
  }),
);
