// Plays a program's memory image (a .prog export): the head, the body `count` times, the tail.
//
// `start` is high for one clock. From the next rising edge on, `symbol` holds one slot a clock for
// as long as `playing` is high, and is 0 otherwise. WIDTH is lines * bits from the image's header.
module sfq_player #(
    parameter IMAGE = "gate.prog",
    parameter WIDTH = 1,
    parameter DEPTH = 4096  // at least the words in the image
) (
    input wire clock,
    input wire start,
    output reg [WIDTH-1:0] symbol = 0,
    output reg playing = 0
);
    localparam CONTROL_WORDS = 5;

    reg [23:0] image[0:DEPTH-1];
    initial $readmemh(IMAGE, image);

    wire [23:0] head = image[0], body = image[1], count = image[2], tail = image[3];
    wire is_mirrored = image[4][0];

    // What is left to play of each part, and the place within the body.
    reg [23:0] head_left = 0, passes_left = 0, tail_left = 0, in_body = 0;

    always @(posedge clock) begin
        playing <= 1;
        if (start) begin
            head_left <= head;
            passes_left <= body == 0 ? 0 : count;
            tail_left <= tail;
            in_body <= 0;
            symbol <= 0;
            playing <= 0;
        end else if (head_left != 0) begin
            symbol <= image[CONTROL_WORDS+head-head_left];
            head_left <= head_left - 1;
        end else if (passes_left != 0) begin
            symbol <= image[CONTROL_WORDS+head+in_body];
            in_body <= in_body == body - 1 ? 0 : in_body + 1;
            if (in_body == body - 1) passes_left <= passes_left - 1;
        end else if (tail_left != 0) begin
            if (is_mirrored) symbol <= image[CONTROL_WORDS+tail_left-1];
            else symbol <= image[CONTROL_WORDS+head+body+tail-tail_left];
            tail_left <= tail_left - 1;
        end else begin
            symbol <= 0;
            playing <= 0;
        end
    end
endmodule
