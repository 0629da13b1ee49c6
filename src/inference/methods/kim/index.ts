// Kim's (1994) filter for switching linear models.
import { switching } from "../../numerics/switching/method.js";

export const kim = switching("kim", "Kim's filter, with a Kalman update for each pair of regimes", false);
