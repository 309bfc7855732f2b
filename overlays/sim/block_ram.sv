// Block RAM as Yosys maps a memory onto it; Yosys's own cells of it have no behaviour.
// Every RAM of the design starts as zeros, writes on one port and reads on the other.

module block_ram #(
    parameter ADDRESS_BITS = 15, WIDTH_A = 0, WIDTH_B = 0, BYTES = 4
) (
    input a_clk, b_clk, a_enable, b_enable,
    input [ADDRESS_BITS-1:0] a_address, b_address,
    input [2*BYTES-1:0] a_writes, b_writes,
    input [16*BYTES-1:0] a_data, b_data,
    input [2*BYTES-1:0] a_parity, b_parity,
    output reg [16*BYTES-1:0] a_q = 0, b_q = 0,
    output reg [2*BYTES-1:0] a_parity_q = 0, b_parity_q = 0);
  reg bits[1 << ADDRESS_BITS], parity[1 << ADDRESS_BITS - 3];

  // A read gives the word as it was before any write in the same clock.
  `define PORT(p, WIDTH) \
  localparam p``_BITS = WIDTH < 9 ? WIDTH : WIDTH / 9 * 8; \
  always @(posedge p``_clk) \
    if (p``_enable) begin \
      automatic int first = int'(p``_address) & -p``_BITS; \
      for (int n = 0; n < p``_BITS; n++) begin \
        p``_q[n] <= bits[first + n]; \
        if (p``_writes[n/8]) bits[first + n] <= p``_data[n]; \
      end \
      for (int n = 0; n < WIDTH / 9; n++) begin \
        p``_parity_q[n] <= parity[first/8 + n]; \
        if (p``_writes[n]) parity[first/8 + n] <= p``_parity[n]; \
      end \
    end
  `PORT(a, WIDTH_A)
  `PORT(b, WIDTH_B)
endmodule

`define BLOCK_RAM(NAME, PINS, BITS, BYTES) \
module NAME #( \
    parameter RAM_MODE = "TDP", WRITE_MODE_A = "", WRITE_MODE_B = "", DOA_REG = 0, DOB_REG = 0, \
    parameter READ_WIDTH_A = 0, READ_WIDTH_B = 0, WRITE_WIDTH_A = 0, WRITE_WIDTH_B = 0, \
    parameter RAM_EXTENSION_A = "NONE", RAM_EXTENSION_B = "NONE" \
) ( \
    input CLKARDCLK, CLKBWRCLK, ENARDEN, ENBWREN, REGCEAREGCE, REGCEB, \
    input RSTRAMARSTRAM, RSTRAMB, RSTREGARSTREG, RSTREGB, \
    input [PINS-1:0] ADDRARDADDR, ADDRBWRADDR, \
    input [BYTES-1:0] WEA, DIPADIP, DIPBDIP, input [2*BYTES-1:0] WEBWE, \
    input [8*BYTES-1:0] DIADI, DIBDI, \
    output [8*BYTES-1:0] DOADO, DOBDO, output [BYTES-1:0] DOPADOP, DOPBDOP); \
  // In the wide mode A only reads and B only writes, and each has the data pins of both. \
  localparam WIDE = RAM_MODE == "SDP"; \
  wire [16*BYTES-1:0] a_q, b_q; \
  wire [2*BYTES-1:0] a_parity_q, b_parity_q; \
  reg a_cleared = 0, b_cleared = 0; \
  initial \
    if (DOA_REG || DOB_REG || RAM_EXTENSION_A != "NONE") \
      sim_violation("only a block RAM with no output register and no cascade is modelled"); \
  always @(posedge CLKARDCLK) if (ENARDEN) a_cleared <= RSTRAMARSTRAM; \
  always @(posedge CLKBWRCLK) if (ENBWREN) b_cleared <= RSTRAMB; \
  block_ram #(BITS, READ_WIDTH_A > WRITE_WIDTH_A ? READ_WIDTH_A : WRITE_WIDTH_A, \
              READ_WIDTH_B > WRITE_WIDTH_B ? READ_WIDTH_B : WRITE_WIDTH_B, BYTES) ram ( \
      CLKARDCLK, CLKBWRCLK, ENARDEN, ENBWREN, ADDRARDADDR[BITS-1:0], ADDRBWRADDR[BITS-1:0], \
      WIDE ? {2*BYTES{1'b0}} : {WEA, WEA}, WEBWE, {DIADI, DIADI}, {DIBDI, WIDE ? DIADI : DIBDI}, \
      {DIPADIP, DIPADIP}, {DIPBDIP, WIDE ? DIPADIP : DIPBDIP}, \
      a_q, b_q, a_parity_q, b_parity_q); \
  assign {DOPADOP, DOADO} = a_cleared ? 0 : {a_parity_q[BYTES-1:0], a_q[8*BYTES-1:0]}; \
  assign {DOPBDOP, DOBDO} = (WIDE ? a_cleared : b_cleared) ? 0 \
      : WIDE ? {a_parity_q[2*BYTES-1:BYTES], a_q[16*BYTES-1:8*BYTES]} \
             : {b_parity_q[BYTES-1:0], b_q[8*BYTES-1:0]}; \
endmodule

`BLOCK_RAM(RAMB18E1, 14, 14, 2)
`BLOCK_RAM(RAMB36E1, 16, 15, 4)
