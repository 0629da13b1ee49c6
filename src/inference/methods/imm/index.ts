// Interacting multiple models (Blom and Bar-Shalom, 1988).
import { switching } from "../../numerics/switching/method.js";

export const imm = switching("imm", "interacting multiple models, with a Kalman update for each regime", true);
