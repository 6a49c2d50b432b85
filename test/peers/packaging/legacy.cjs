module.exports = require("interlock-runtime");
