import { createGateway } from "gatehouse";
import config from "../gatehouse.config.ts";

export default createGateway(config);
