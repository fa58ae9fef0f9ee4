// Fits the core to four pins: its inputs come from one shift register, and its outputs leave through another.
module top(input clk, input reset, input serial_in, output reg serial_out);
  reg [34:0] in;
  reg [99:0] out;
  wire [99:0] buses;
  always @(posedge clk) begin
    in <= {in[33:0], serial_in};
    out <= reset ? buses : out << 1;
    serial_out <= out[99];
  end
  VexRiscv core(
    .clk(clk), .reset(reset), .externalResetVector(32'b0), .externalInterruptArray(32'b0),
    .timerInterrupt(in[34]), .softwareInterrupt(1'b0),
    .iBusWishbone_DAT_MISO(in[31:0]), .iBusWishbone_ACK(in[32]), .iBusWishbone_ERR(1'b0),
    .dBusWishbone_DAT_MISO(in[31:0]), .dBusWishbone_ACK(in[33]), .dBusWishbone_ERR(1'b0),
    .iBusWishbone_ADR(buses[29:0]), .dBusWishbone_ADR(buses[59:30]), .dBusWishbone_DAT_MOSI(buses[91:60]),
    .dBusWishbone_SEL(buses[95:92]), .iBusWishbone_CYC(buses[96]), .dBusWishbone_CYC(buses[97]),
    .dBusWishbone_STB(buses[98]), .dBusWishbone_WE(buses[99]));
endmodule
